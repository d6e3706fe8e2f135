"""The figures that suit a study, with their captions."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.transforms import transformed
from circxr.report.analysis import Analysis
from circxr.report.descriptions import is_activity, is_long_record
from circxr.report.feature_tables import N_TOP
from circxr.report.parts import Figure
from circxr.text import ranking

DPI = 200  # of what is drawn as pixels: sharp in print at the width of a page
MOST_PAIRS = 6  # whose differences are drawn: more do not fit on a page
MOST_PANELS = 12  # cohorts that each get a panel: more would be too small to read on a page
MOST_ACTOGRAMS = 6  # of single subjects: two rows of three
NARROWEST = 4.2  # inches. A figure for one column of a journal is enlarged to this.
NO_MATPLOTLIB = (
    "This report has no figures, because matplotlib is not installed. The extra circxr[plot] adds "
    'them. In the circxr folder, run: pip install ".[plot]"'
)
# The browser sets the text, so it can be searched and may be in any script. A fixed salt gives the
# same file each time.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "circxr", "svg.image_inline": True}
_DOUBLE_PLOT = "A row shows two cycles, and the second is repeated in the next row."
_MEANS = "The measurements, folded onto one cycle, with the curves that the findings describe."


@dataclass(frozen=True)
class Wanted:
    """A call of ``.cosinor.plot``, and what to say of its figure."""

    call: str
    keywords: dict[str, Any]
    title: str
    caption: str
    folded: bool = False
    data: Any = None
    """What it is called on. `wanted` fills in the measurements, with their variable and roles."""

    def plot(self) -> Any:
        """The Axes of a new pyplot figure."""
        return getattr(self.data.cosinor.plot, self.call)(**self.keywords)


def wanted(analysis: Analysis) -> list[Wanted]:
    """In the order of the page."""
    figures = _of_features(analysis) if analysis.has_features else _of_one_feature(analysis)
    return [_of_data(one, analysis) if one.data is None else one for one in figures]


def of_variables(analyses: Sequence[Analysis]) -> Wanted:
    """One figure, with a panel for each."""
    keywords = {"var": None, "fit": [analysis.found for analysis in analyses]}
    return _of_data(Wanted("means", keywords, "All variables", _MEANS), analyses[0])


def _of_data(one: Wanted, analysis: Analysis) -> Wanted:
    keywords = {"var": analysis.var} | analysis.roles | one.keywords
    return replace(one, data=analysis.data, keywords=keywords)


@contextmanager
def drawing(one: Wanted) -> Iterator[Any]:
    """The figure. It is then closed, and the user's own are left as they were."""
    from matplotlib import pyplot

    users_own = set(pyplot.get_fignums())
    try:
        with pyplot.ioff(), pyplot.matplotlib.rc_context(_SAVING), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield np.ravel(one.plot())[0].figure
    finally:
        for number in set(pyplot.get_fignums()) - users_own:
            pyplot.close(number)


def draw(figures: Sequence[Wanted]) -> tuple[list[Figure], list[str]]:
    """The figures, and the reason for each that is missing."""
    drawn, missing = [], []
    for one in figures:
        try:
            with drawing(one) as figure:
                width = max(figure.get_figwidth(), NARROWEST)
                drawn.append(Figure(one.title, one.caption, _image(figure), width, one.folded))
        except ImportError:
            return [], [NO_MATPLOTLIB]
        except ValueError as error:
            missing.append(f"The figure “{one.title}” could not be drawn. {error}")
    return drawn, missing


def _image(figure: Any) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=DPI, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode('ascii')}"


def _of_one_feature(analysis: Analysis) -> Iterator[Wanted]:
    found = analysis.found
    if analysis.runs_free:
        yield from _of_free_run(analysis)
        return
    if found.attrs["n_cohorts"] > MOST_PANELS:
        yield replace(_estimates(analysis), folded=False)
        return
    if found.attrs.get("events"):
        keywords = {"period": found.attrs["period"], "cohorts": analysis.given.get("cohorts")}
        caption = "A wedge's area is its share of the events. The hand points to their mean time."
        yield Wanted("rose", keywords, "Times of events", caption)
    if not analysis.has_cosinor:
        return
    # If the peak moves, means over all days show a rhythm that there never was.
    yield Wanted("means", {"fit": found}, "Means and fitted curves", _MEANS, "step_day" in found)
    yield from _of_shapes(analysis)
    if is_long_record(analysis) or analysis.shows_days:
        yield from _actograms(analysis)
    if analysis.shows_days:
        yield _each_day(analysis)
    yield from _of_cosinor(analysis)


def _of_shapes(analysis: Analysis) -> Iterator[Wanted]:
    dots = f"Each dot is a subject, beside the cohort's mean and its {analysis.level} interval."
    if shape := analysis.descriptions.get("waveform"):
        caption = f"The curve with its pointwise {analysis.level} band, onset, peak and offset."
        aligned = not shape.result["waveform_mean_only"].all() and not analysis.is_one_series
        caption += " Each subject's samples are moved by that subject's shift." * aligned
        yield Wanted("waveform", {"fit": shape.result}, "Waveform", caption)
        if shape.result["subject_waveform_onset"].count() > 1:
            yield Wanted("landmarks", {}, "Landmarks", dots, not shape.is_further, shape.result)
    if windows := analysis.descriptions.get("windows"):
        yield Wanted("windows", {}, "Windows", dots, data=windows.result)


def _of_free_run(analysis: Analysis) -> Iterator[Wanted]:
    run = analysis.descriptions["free_run"].result
    if not analysis.is_one_series:
        caption = f"Each subject's own, and each cohort's mean with its {analysis.level} interval."
        yield Wanted("free_periods", {"fit": run}, "Periods", caption)
    chosen = {"fit": run, "cohorts": analysis.given.get("cohorts")}
    spiky = is_activity(analysis)  # which reads best as actograms, and a smooth signal as traces
    if not analysis.is_one_series and analysis.found.attrs["n_cohorts"] <= MOST_PANELS:
        caption = "Each cohort's mean through the recording."
        yield Wanted("means", {"fit": analysis.found}, "Mean records", caption, folded=True)
    some, which = _some_subjects(analysis, MOST_ACTOGRAMS)
    caption = f"{which} {_DOUBLE_PLOT} The line follows the fitted peaks."
    yield Wanted("actogram", chosen | some, "Actograms", caption, folded=not spiky)
    some, which = _some_subjects(analysis, MOST_PANELS)
    caption = f"{which} The line is the fitted rhythm on its baseline."
    yield Wanted("traces", chosen | some, "Records and fitted curves", caption, folded=spiky)
    if analysis.found.attrs["n_cohorts"] <= MOST_PANELS:
        caption = "The amplitude at each period, once each subject's baseline is removed."
        yield Wanted("periodograms", chosen, "Periodograms", caption)


def _each_day(analysis: Analysis) -> Wanted:
    found = analysis.found
    fit = {"period": found.attrs["period"], "cohorts": analysis.given.get("cohorts")}
    days = analysis.measurements
    days = transformed(days, days, found.attrs["transform"]) if found.attrs["transform"] else days
    days = days.cosinor.by_cycle(period=fit["period"], **analysis.roles)
    caption = "Amplitude and peak time in each cycle, with 95% confidence intervals."
    return Wanted("cycles", fit, "Day by day", caption, data=days)


def _of_cosinor(analysis: Analysis) -> Iterator[Wanted]:
    found, level = analysis.found, analysis.level
    fits, pooling = {"fit": analysis.side_by_side}, found.attrs["pooling"]
    caption = (
        f"The fitted cosinor with its pointwise {level} confidence band, over the measurements, "
        "which are folded onto one cycle."
    )
    if pooling != "complete":
        caption += " Thin lines are the subjects' own curves."
    if len(analysis.results) > 1:
        caption += " STS gives the cohort's mean curve, and RTS a typical subject's."
    if found.attrs["trend"]:
        caption += " The curves leave out the fitted drift."
    yield Wanted("curves", fits, "Data and fitted curves", caption, folded=True)
    if pooling != "complete":
        caption = (
            "Each dot is a subject: its direction is the peak time, and its distance from the "
            f"centre the amplitude. A hand is a cohort's estimate, in its joint {level} confidence "
            f"region.{_first_harmonic(analysis)}"
        )
        folded = bool(analysis.descriptions) or analysis.shows_days
        yield Wanted("clock", fits, "Subjects' peak times and amplitudes", caption, folded)
    if "pair" in found.dims:
        yield _estimates(analysis)
    caption = "What the fit leaves unexplained. A bend in the QQ plot shows skew or outliers."
    yield Wanted("residuals", {"fit": found}, "Residuals", caption, folded=True)


def _estimates(analysis: Analysis) -> Wanted:
    n_pairs = analysis.found.sizes.get("pair", 0)
    keywords = {"fit": analysis.side_by_side, "differences": 0 < n_pairs <= MOST_PAIRS}
    title, caption = "Estimates", f"Each cohort's, with {analysis.level} confidence intervals."
    if keywords["differences"]:
        title = "Estimates and differences"
        caption += " Below, an interval that crosses zero shows no clear difference."
        caption += " Those are adjusted for the number of pairs." * (n_pairs > 1)
    return Wanted("forest", keywords, title, caption + _first_harmonic(analysis), folded=True)


def _actograms(analysis: Analysis) -> Iterator[Wanted]:
    attrs = analysis.found.attrs
    keywords = {"period": attrs["period"], "cohorts": analysis.given.get("cohorts")}
    rows = _DOUBLE_PLOT + " The values are as measured, not logarithms." * bool(attrs["transform"])
    whose = "Each cohort's mean" if attrs["n_cohorts"] > 1 else "The subjects' mean"
    whose = "The measurements" if analysis.is_one_series else whose
    yield Wanted("actogram", keywords, "Actogram", f"{whose} through the recording. {rows}")
    if not analysis.is_one_series:
        some, which = _some_subjects(analysis, MOST_ACTOGRAMS)
        yield Wanted("actogram", keywords | some, "Subjects' actograms", f"{which} {rows}", True)


def _some_subjects(analysis: Analysis, most: int) -> tuple[dict[str, Any], str]:
    """Keywords that choose the first subjects of each cohort, and a sentence that says so."""
    found = with_cohorts(analysis.found)
    present = found["subject_exclusion"].transpose("cohort", "subject").values != "no data"
    labels, cohorts = found["subject"].values, found["cohort"].values[:MOST_PANELS].tolist()
    each = present.shape[1] if present.sum() <= most else max(most // len(present), 1)
    shown = present[:MOST_PANELS]
    first = list(dict.fromkeys(label for own in shown for label in labels[own][:each]))
    first = first[: MOST_PANELS // shown.sum(axis=0).max()]  # a label may be in several cohorts
    which = (
        "Each subject." if each >= present.sum(axis=1).max() else "Each cohort's first subjects."
    )
    which = which if present.sum() > 1 else "The measurements."
    which += f" Only the first {MOST_PANELS} cohorts are shown." * (len(present) > MOST_PANELS)
    return {"subjects": first, "cohorts": cohorts}, which


def _first_harmonic(analysis: Analysis) -> str:
    if analysis.found.attrs["K"] == 1:
        return ""
    return " Amplitudes and peak times are those of the first harmonic."


def _of_features(analysis: Analysis) -> Iterator[Wanted]:
    found, dims = analysis.found, feature_dims(analysis.found)
    if analysis.is_by_cycle:
        caption = (
            f"Amplitude and peak time in each cycle, with {analysis.level} confidence intervals."
        )
        yield Wanted("cycles", {"fit": found}, "Cycle by cycle", caption)
        return
    if 0 < found.sizes.get("pair", 0) <= MOST_PAIRS:
        caption = (
            "A change is named only after a direct comparison, and a rhythm is the same only if it "
            "is shown to be equivalent. Where the data show neither, it is unclear."
        )
        yield Wanted("classes", {}, "Features by class", caption, data=found)
    caption = (
        "Each row is a feature, and colour is its mean's distance from the midline, in standard "
        "deviations of its samples. Only features with evidence of a rhythm are sorted by peak "
        "time, in an order that favours no cohort."
    )
    yield Wanted("heatmap", {"fit": found}, "Heat map", caption)
    caption = "How many of the features with evidence of a rhythm peak at each time, as areas."
    yield Wanted("peak_clock", {"fit": found}, "Peak times", caption)
    top = found[dims[0]].values[ranking.rank(found)[:N_TOP]]
    caption = (
        f"The first features of the ranked table: curves with pointwise {analysis.level} "
        "confidence bands, over the measurements. A title gives the least q-value for a rhythm in "
        "any cohort."
    )
    yield Wanted("features", {"fit": found, "features": top}, "Top features", caption)
    if found.attrs.get("normalize"):
        caption = "Each sample's total count. A line leads to the depth that it was divided by."
        yield Wanted("depths", {}, "Sequencing depths", caption, data=found)
