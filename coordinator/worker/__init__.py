"""The worker's end of the protocol."""
