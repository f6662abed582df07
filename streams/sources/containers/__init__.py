"""From a path to the files that it holds: compression, archives, folders and workbooks."""
