"""The coordinator's end of the protocol."""
