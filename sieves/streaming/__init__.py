"""Algorithms that see each item once."""
