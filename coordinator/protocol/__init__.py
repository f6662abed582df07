"""What the two ends say to each other, and what they ask of whoever drives them."""
