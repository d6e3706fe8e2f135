"""Measurements and results, in the forms that the figures draw from."""
