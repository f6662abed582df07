"""What is true of a pipeline: its settings, its checkpoint and its summaries."""
