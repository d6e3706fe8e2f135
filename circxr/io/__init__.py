"""Tables in, Datasets out, and results back out as tables."""
