"""A rhythm's shape: its waveform, and its parts."""

from circxr.plot.plotter.base import Figures


class OfShapes(Figures):
    pass
