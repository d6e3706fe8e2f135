"""Columns of times and days to hours, and the scale that they are on."""
