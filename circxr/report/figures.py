"""The figures that suit a study, with their captions."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.wording import listing
from circxr.report.analysis import Analysis
from circxr.report.feature_tables import N_TOP
from circxr.report.parts import Figure
from circxr.report.record import whole_study
from circxr.text import ranking

DPI = 200  # of what is drawn as pixels: sharp in print at the width of a page
MOST_PAIRS = 6  # whose differences are drawn: more do not fit on a page
MOST_PANELS = 12  # cohorts that each get a panel: more would be too small to read on a page
LEAST_ACTOGRAM_CYCLES = 3
LEAST_ACTOGRAM_SAMPLES = 12  # in a cycle; fewer leave more gaps than bars
NO_MATPLOTLIB = (
    "This report has no figures, because matplotlib is not installed. The extra circxr[plot] adds "
    'them. In the circxr folder, run: pip install ".[plot]"'
)
# The browser sets the text, so it can be searched and may be in any script. A fixed salt gives the
# same file each time.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "circxr", "svg.image_inline": True}


@dataclass(frozen=True)
class Wanted:
    """A call of ``.cosinor.plot``, and what to say of its figure."""

    call: str
    keywords: dict[str, Any]
    title: str
    caption: str


def draw(analysis: Analysis) -> tuple[list[Figure], list[str]]:
    """The figures, and the reason for each that is missing."""
    try:
        from matplotlib import pyplot
    except ImportError:
        return [], [NO_MATPLOTLIB]
    if len(dims := feature_dims(analysis.found)) > 1:
        reason = f"The figures show one dimension of features, but these data have {listing(dims)}."
        return [], [f"{reason} Select along all but one to get them."]
    roles = {name: analysis.given.get(name) for name in ("subject", "time", "cohort")}
    wanted = _of_features(analysis) if analysis.has_features else _of_one_feature(analysis)
    drawn, missing = [], []
    for one in wanted:
        users_own = set(pyplot.get_fignums())
        try:
            with pyplot.ioff(), pyplot.matplotlib.rc_context(_SAVING), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing from")
                plot = getattr(analysis.data.cosinor.plot, one.call)
                figure = np.ravel(plot(analysis.var, **one.keywords, **roles))[0].figure
                drawn.append(Figure(one.title, one.caption, _image(figure), figure.get_figwidth()))
        except ValueError as error:
            missing.append(f"The figure “{one.title}” could not be drawn. {error}")
        finally:
            for number in set(pyplot.get_fignums()) - users_own:
                pyplot.close(number)
    return drawn, missing


def _image(figure: Any) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=DPI, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode('ascii')}"


def _of_one_feature(analysis: Analysis) -> Iterator[Wanted]:
    found, level = analysis.found, analysis.level
    fits, pooling = {"fit": analysis.side_by_side}, found.attrs["pooling"]
    if found.attrs["n_cohorts"] > MOST_PANELS:
        caption = f"Each cohort's estimates with {level} confidence intervals."
        yield Wanted("forest", fits | {"differences": False}, "Estimates", caption)
        return
    caption = (
        f"The fitted curve with its pointwise {level} confidence band, over the measurements, "
        "which are folded onto one cycle."
    )
    if pooling != "complete":
        caption += " Thin lines are the subjects' own curves"
        caption += (
            "; sparsely sampled ones lean on their cohort's." if pooling == "partial" else "."
        )
    if len(analysis.results) > 1:
        caption += " STS gives the cohort's mean curve, and RTS a typical subject's."
    if found.attrs["trend"]:
        caption += " The curves leave out the fitted drift."
    yield Wanted("curves", fits, "Data and fitted curves", caption)
    if pooling != "complete":
        caption = (
            "Each dot is a subject: its direction is the peak time, and its distance from the "
            f"centre the amplitude. A hand is a cohort's estimate, in its joint {level} confidence "
            f"region.{_first_harmonic(analysis)}"
        )
        yield Wanted("clock", fits, "Subjects' peak times and amplitudes", caption)
    if found.sizes.get("pair", 0) > MOST_PAIRS:
        caption = (
            f"Each cohort's estimates with {level} confidence intervals. Their differences are in "
            f"the tables.{_first_harmonic(analysis)}"
        )
        yield Wanted("forest", fits | {"differences": False}, "Estimates", caption)
    elif "pair" in found.dims:
        caption = (
            f"Above, each cohort's estimates with {level} confidence intervals. Below, the "
            "differences between cohorts: an interval that crosses zero shows no clear difference."
            f"{_first_harmonic(analysis)}"
        )
        if found.sizes["pair"] > 1:
            caption += " The intervals of differences are adjusted for the number of pairs."
        yield Wanted("forest", fits, "Estimates and differences", caption)
    if _is_long_record(analysis):
        whose = "The measurements" if analysis.is_one_series else "Each cohort's mean"
        caption = (
            f"{whose} through the recording. A row shows two cycles, of which the second is "
            "repeated at the start of the next row."
        )
        if found.attrs["transform"]:
            caption += " The values are as measured, not their logarithms."
        keywords = {"period": found.attrs["period"], "cohorts": analysis.given.get("cohorts")}
        yield Wanted("actogram", keywords, "Actogram", caption)
    caption = (
        "What the fit leaves unexplained. A wave against time calls for more harmonics. A bend in "
        "the QQ plot shows skew or outliers, and positive autocorrelation shows slow noise."
    )
    yield Wanted("residuals", {"fit": found}, "Residuals", caption)


def _first_harmonic(analysis: Analysis) -> str:
    if analysis.found.attrs["K"] == 1:
        return ""
    return " Amplitudes and peak times are those of the first harmonic."


def _is_long_record(analysis: Analysis) -> bool:
    """Whether a usual subject has several well-filled cycles."""
    counts = analysis.found["subject_n_samples"].values
    if np.median(counts[counts > 0]) < LEAST_ACTOGRAM_CYCLES * LEAST_ACTOGRAM_SAMPLES:
        return False
    times = whole_study(analysis).times
    cycles = (np.nanmax(times) - np.nanmin(times)) / analysis.found.attrs["period"]
    return bool(round(cycles) >= LEAST_ACTOGRAM_CYCLES)


def _of_features(analysis: Analysis) -> Iterator[Wanted]:
    found, dims = analysis.found, feature_dims(analysis.found)
    if analysis.is_by_cycle:
        caption = (
            f"Amplitude and peak time in each cycle, with {analysis.level} confidence intervals."
        )
        yield Wanted("cycles", {"fit": found}, "Cycle by cycle", caption)
        return
    caption = (
        "Each row is a feature, and colour is its mean's distance from the midline, in standard "
        "deviations of its samples. Only features with evidence of a rhythm are sorted by peak "
        "time, in an order that favours no cohort."
    )
    yield Wanted("heatmap", {"fit": found}, "Heat map", caption)
    caption = "How many of the features with evidence of a rhythm peak at each time."
    yield Wanted("peak_times", {"fit": found}, "Peak times", caption)
    top = found[dims[0]].values[ranking.rank(found)[:N_TOP]]
    caption = (
        f"The first features of the ranked table: curves with pointwise {analysis.level} "
        "confidence bands, over the measurements. A title gives the least q-value for a rhythm in "
        "any cohort."
    )
    yield Wanted("features", {"fit": found, "features": top}, "Top features", caption)
