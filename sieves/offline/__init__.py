"""Algorithms that hold the whole input."""
