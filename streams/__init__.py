"""The outside world: formats, Kafka services, metrics and the command line."""
