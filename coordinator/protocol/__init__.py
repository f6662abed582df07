"""The messages between the leader and the workers, and their wire format."""
