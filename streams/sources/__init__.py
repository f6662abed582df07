"""From bytes to records: files, tables, archives, recordings and video."""
