"""A pipeline's settings, and what it reports: counts, summaries and acceptances."""
