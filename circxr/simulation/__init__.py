"""Simulated studies, and what is computed from them."""
