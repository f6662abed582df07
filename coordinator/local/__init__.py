"""Both ends of the protocol joined in memory, for files and for the library."""
