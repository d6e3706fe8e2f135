"""Figures, in matplotlib. Reach them through ``.cosinor.plot``."""

from circxr.plot.plotter import Plotter

__all__ = ["Plotter"]
