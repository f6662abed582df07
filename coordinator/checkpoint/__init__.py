"""The checkpoint, which is all that is true of a pipeline, and choosing a summary from it."""
