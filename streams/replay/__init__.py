"""Recording topics, and playing them back as they were or moved in time."""
