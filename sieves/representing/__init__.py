"""The objectives that stand for a stream: facility location on its uniform sample."""
