"""A checkpoint as bytes, and the state log that holds them and elects the leader."""
