"""Summaries scored against the labels that people gave to public data sets."""
