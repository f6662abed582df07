"""What one reader wants of a stream: a topic, and nothing that is known already."""
