"""``.cosinor.plot``. It resolves arguments, and leaves the drawing to the other modules."""

from circxr.plot.plotter.for_papers import ForPapers
from circxr.plot.plotter.many_features import OfManyFeatures
from circxr.plot.plotter.one_feature import OfOneFeature
from circxr.plot.plotter.other_results import OfOtherResults
from circxr.plot.plotter.records import OfRecords


class Plotter(ForPapers, OfOneFeature, OfManyFeatures, OfRecords, OfOtherResults):
    """Figures of measurements and of results.

    For a paper, on measurements: `means` and `rayleigh`.
    On measurements, a fit or findings: `curves`, `clock`, `forest` and `cycles`, and for many
    features `heatmap`, `peak_times`, `peak_clock` and `features`. On measurements: `subjects`,
    `residuals`, `actogram`, `traces`, `periodograms` and `rose`. On those or their own results:
    `waveform` and `free_periods`. On their own results: `landmarks`, `windows`, `classes`,
    `depths`, `null`, `order`, `periods` and `power`.
    """

    def __repr__(self) -> str:
        names = ", ".join(f"{name}()" for name in dir(self) if not name.startswith("_"))
        return f"<circxr figures: {names}>"
