"""Samples to a Dataset, with every column accounted for."""
