"""The long-running processes, each a state machine joined to Kafka."""
