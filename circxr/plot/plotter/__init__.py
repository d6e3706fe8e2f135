"""``.cosinor.plot``. It resolves arguments, and leaves the drawing to the other modules."""

from circxr.plot.plotter.counting import OfEvents
from circxr.plot.plotter.for_papers import ForPapers
from circxr.plot.plotter.free_running import OfFreeRunning
from circxr.plot.plotter.many_features import OfManyFeatures
from circxr.plot.plotter.one_feature import OfOneFeature
from circxr.plot.plotter.searches import OfSearches
from circxr.plot.plotter.shapes import OfShapes


class Plotter(
    ForPapers, OfOneFeature, OfManyFeatures, OfFreeRunning, OfShapes, OfEvents, OfSearches
):
    """Figures of measurements and of results.

    For a paper, on measurements: `means` and `rayleigh`.
    On measurements, a fit or findings: `curves`, `clock`, `forest` and `cycles`, and for many
    features `heatmap`, `peak_times` and `features`. On measurements: `subjects`, `residuals` and
    `actogram`. On their own results: `null`, `order`, `periods` and `power`.
    """

    def __repr__(self) -> str:
        names = ", ".join(f"{name}()" for name in dir(self) if not name.startswith("_"))
        return f"<circxr figures: {names}>"
