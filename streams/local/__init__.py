"""Summarising and comparing in one process."""
