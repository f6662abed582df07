"""Both ends of the multi-source protocol, as state machines without I/O."""
