"""Hypotheses, their tests, and resampling."""
