"""Rhythms with a period of their own. docs/methods/free-running.md gives the method."""
