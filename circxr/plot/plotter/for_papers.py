"""Figures at the size and in the style of a journal."""

from dataclasses import replace
from typing import Any

from circxr._arguments import Arguments, Labels, picked
from circxr.core.settings import whole_number
from circxr.plot import means, rayleigh
from circxr.plot.drawing.journal import Dark, Options
from circxr.plot.drawing.style import Colors
from circxr.plot.inputs.panels import gather_panels
from circxr.plot.inputs.results import Results
from circxr.plot.plotter.arguments import Figures, checked_columns, checked_start, documented_with

_documented = documented_with(
    var="""str or list of str, optional
    The variables, each of which gets a panel. By default all, or those of ``fit``.""",
    fit="""xarray.Dataset or list of them, optional
    Findings or a fit, one for each variable, made with any options. By default ``findings()``.""",
    features="""label or sequence of labels, optional
    The features to draw, by their labels or symbols. By default the 12 most rhythmic.""",
    error="""{"sem", "ci", "sd"}
    The error bars: the standard error, Student's interval at the fit's level, or the SD.""",
    bins="""int, optional
    The number of bins in a cycle. By default only uneven or dense times are binned.""",
    dark_as="""{"shading", "bars"}
    Darkness as grey behind the data, or as black and white bars beneath them.""",
    start="""float, optional
    The time at the left edge. By default 0, or noon for a rhythm that is high at midnight.""",
    double="""bool
    Plot the cycle twice.""",
    width="""{"single", "onehalf", "double"} or float, optional
    A journal's column of 89, 120 or 183 mm, or millimetres. By default single for one panel.""",
)


class ForPapers(Figures):
    @_documented
    def means(
        self,
        var: Labels = None,
        *,
        fit: Results = None,
        features: Labels = None,
        cohorts: Labels = None,
        error: str = "sem",
        bins: int | None = None,
        dark: Dark = None,
        dark_as: str = "shading",
        double: bool = False,
        start: float | None = None,
        width: str | float | None = None,
        columns: int | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """For a paper: each cohort's mean ± SEM at each time of the cycle, with its fitted curve.

        Each subject's samples at a time are averaged first, so n counts subjects and not days. A
        fit on a log scale gives geometric means on a log axis. A note says what is drawn. If
        subjects keep periods of their own, the means are of the whole record, with no curve.
        """
        options, call = _options(locals()), self._call("means", locals())
        return means.means(gather_panels(call, features), options, ax)

    @_documented
    def rayleigh(
        self,
        var: Labels = None,
        *,
        fit: Results = None,
        features: Labels = None,
        cohorts: Labels = None,
        dark: Dark = None,
        width: str | float | None = None,
        columns: int | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """For a paper: the subjects' own peak times round a dial, with each cohort's mean vector.

        The legend gives the vector's length R, and Rayleigh's test of evenly scattered peaks.
        Peaks are those of each subject's first harmonic, never pooled. ``ax`` must be polar.
        """
        options, call = _options(locals()), self._call("rayleigh", locals())
        return rayleigh.rayleigh(gather_panels(call, features), options, ax)


def _options(arguments: Arguments) -> Options:
    given = picked(Options, arguments)
    bins = None if given.bins is None else whole_number("bins", given.bins, 1440, 2)
    start = None if given.start is None else checked_start(given.start)
    return replace(given, bins=bins, start=start, columns=checked_columns(given.columns))
