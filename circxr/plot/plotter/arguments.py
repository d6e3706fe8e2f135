"""The arguments that figures share: their descriptions, and their checks."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from circxr import _docs
from circxr._arguments import Arguments, picked
from circxr._docs import Function
from circxr.analysis.study.layout import Data, Selection
from circxr.core.settings import is_number, whole_number
from circxr.plot.curves import MOST_PANELS
from circxr.plot.inputs.call import Call

_DESCRIBED = {
    "fit": """xarray.Dataset or list of them, optional
    Fits or findings to draw, one for each method, made with any options. Without it, measurements
    are fitted with the settings given here.""",
    "K": """int, optional
    The number of harmonics, if the figure makes its own fit. By default 1.""",
    "period": """float or timedelta, optional
    The period, in the unit of the times. By default 24, or that of the fit.""",
    "method": """{"both", "rts", "sts"}, optional
    The method, if the figure makes its own fit. By default both, or RTS where one is drawn.""",
    "pooling": """{"none", "partial", "complete"}, optional
    How subjects are estimated, if the figure makes its own fit. By default "none", but "complete"
    for one series and for one sample from each subject.""",
    "features": """label or sequence of labels, optional
    The features to draw, by their labels or symbols.""",
    "show": """sequence of {"data", "subjects", "band"}
    What to draw beneath the population curves. A fit alone has no data.""",
    "overlay": """bool
    Draw all cohorts in one panel. A single ``ax`` does the same.""",
    "start": """float
    The time at the left edge, such as 12 to put the night in the middle.""",
    "harmonic": """int
    The harmonic whose amplitude and peak time are drawn.""",
    "differences": """bool, xarray.Dataset or list of them
    Results of ``differences()`` to draw beneath the estimates, or False for none. With True they
    are computed if the figure makes its own fit.""",
    "subjects": """label or sequence of labels, optional
    The subjects to draw.""",
    "columns": """int, optional
    The number of panels in a row.""",
    "bins": """int, optional
    The number of bars in a cycle. By default as many as the sampling fills, up to 144.""",
    "dark": """(float, float) or False, optional
    The times of lights off and on. By default (12, 24) in zeitgeber time, and otherwise none.""",
    "other": """xarray.Dataset or list of them, optional
    The same test by other methods, to draw in the same panels.""",
    "colors": """dict, optional
    Colours of your own, by cohort.""",
    "ax": """matplotlib Axes or an array of them, optional
    Where to draw, with one Axes for each panel. By default a new figure.""",
}
_SECTIONS = """

Parameters
----------
{parameters}

Returns
-------
matplotlib Axes, or an array of them if there are several panels
    What was drawn on. Save it through its ``figure``."""


def documented(function: Function, instead: Mapping[str, str] | None = None) -> Function:
    """Append the sections Parameters and Returns to the docstring."""
    function.__doc__ = inspect.cleandoc(function.__doc__ or "") + _SECTIONS
    return _docs.documented(function, {**_DESCRIBED, **(instead or {})})


def documented_with(**instead: str) -> Callable[[Function], Function]:
    """`documented`, for figures in which these arguments have a meaning of their own."""
    return partial(documented, instead=instead)


class Figures:
    def __init__(self, data: Data) -> None:
        self._data = data

    def _call(self, figure: str, arguments: Arguments) -> Call:
        own = {"figure": figure, "data": self._data, "selection": picked(Selection, arguments)}
        return picked(Call, {**arguments, **own})


def checked_start(start: Any) -> float:
    if not (is_number(start) and math.isfinite(start)):
        raise ValueError(f"start must be a number, such as 12 for noon; got {start!r}.")
    return float(start)


def checked_columns(columns: int | None) -> int | None:
    return None if columns is None else whole_number("columns", columns, MOST_PANELS)
