"""The planners with names in place of numbers, for the library and the commands."""
