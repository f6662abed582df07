"""Choosing under a budget: which topics to serve, which to buy, and whom to seed."""
