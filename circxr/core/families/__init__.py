"""Counts, yes or no, and detection limits: the pooled models with another likelihood."""
