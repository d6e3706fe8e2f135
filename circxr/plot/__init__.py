"""Figures, in matplotlib. Reach them through ``.cosinor.plot``."""
