"""Each subject's own period."""

from circxr.plot.plotter.base import Figures


class OfFreeRunning(Figures):
    pass
