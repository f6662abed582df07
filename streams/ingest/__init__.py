"""Feeding a topic from a live source."""
