"""A Rayleigh plot: the subjects' own peak times round a dial, and each cohort's mean vector.

The vector is the mean of exp(2πi t / period) over the subjects' peak times t. Its length R runs
from 0 to 1, and Rayleigh's test asks whether it is longer than evenly scattered peaks would give.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls import fit as fitting
from circxr.analysis.results.labelling import with_cohorts
from circxr.core.distributions import rayleigh_tail
from circxr.core.harmonics import TAU
from circxr.core.settings import Model
from circxr.plot.drawing import canvas, journal, labels, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.panels import Panel
from circxr.text.phrases import with_p

RING = 0.11  # between the cohorts' rings of markers, in radii of the dial
CROWD = 40  # subjects on a ring, beyond which their markers shrink


def own_peaks(panel: Panel) -> pd.DataFrame:
    """The peak time of the first harmonic, by cohort and subject; NaN if a subject has none.

    Subjects are fitted alone. Pooling draws their peaks together, which would inflate R.
    """
    fit, attrs = panel.fit, panel.fit.attrs
    if panel.runs_free:
        raise AdviceError(
            f"Subjects keep periods of their own in {panel.name!r}, so their peaks on one dial "
            "would show the periods as much as the timing.",
            [Fix("Show the periods with plot.free_periods()")],
        )
    most_samples = max((len(s.samples[0]) for s in panel.series), default=0)
    if most_samples <= 2 * attrs["K"] or len(panel.series) <= len(panel.cohorts):
        raise AdviceError(
            f"A Rayleigh plot needs several subjects with a peak of their own, and so with "
            f"{2 * attrs['K'] + 1} or more samples each, which {panel.name!r} does not have.",
            [Fix("Show the cohorts' peak times with plot.forest()")],
        )
    if labels.pooling_of(fit) != "none":
        model = Model(int(attrs["K"]), attrs["period"], "sts", trend=int(attrs["trend"]))
        fit = with_cohorts(fitting.fit(panel.study, model))
    peaks = fit["subject_peak_time"].isel(harmonic=0).transpose("cohort", "subject", ...)
    known = peaks.squeeze(peaks.dims[2:]).to_series()
    rows = [(s.cohort, s.subject, known.get((s.cohort, s.subject), np.nan)) for s in panel.series]
    return pd.DataFrame(rows, columns=["cohort", "subject", "peak_time"])


def mean_vectors(peaks: pd.DataFrame, period: float) -> pd.DataFrame:
    """By cohort: n, the mean peak time, R, and the p-value of Rayleigh's test."""
    peaks = peaks.dropna(subset="peak_time")
    groups = np.exp(1j * TAU * peaks["peak_time"] / period).groupby(peaks["cohort"], sort=False)
    n = groups.size()
    vector = groups.sum() / n
    length = np.abs(vector)
    pvalue = rayleigh_tail(n, length)
    time = np.angle(vector) / TAU * period % period
    return pd.DataFrame({"n": n, "mean_peak_time": time, "R": length, "pvalue": pvalue})


def rayleigh(panels: Sequence[Panel], options: journal.Options, ax: Any = None) -> Any:
    peaks = [own_peaks(panel) for panel in panels]
    nights = [journal.dark_spans(options.dark, p.cycle, 0, p.cycle.period) for p in panels]
    looks = journal.looks([c for panel in panels for c in panel.every_cohort], options.colors)
    axes = journal.panels(ax, len(panels), options, polar=True)
    most_lines = 0  # in a legend
    for own, panel, table, spans in zip(axes, panels, peaks, nights, strict=True):
        journal.dress(own, title=panel.name if panel.is_feature else panel.label)
        _dial(own, panel.cycle, spans, 1 + RING * (len(panel.cohorts) + 0.3))
        keys = _draw(own, panel, table, looks)
        place: style.Look = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1)}
        room = max(style.inches(own)[0], 1.5)
        legend = style.legend(
            own, keys, room, journal.SMALL, labelcolor=journal.INK, handlelength=1, **place
        )
        most_lines = max(most_lines, sum(text.n_lines(key.get_text()) for key in legend.texts))
    if ax is None:
        figure = axes[0].figure.figure
        n_rows = len({own.get_position().y1 for own in axes})
        figure.set_figheight(figure.get_figheight() + n_rows * (0.2 + 0.16 * most_lines))
        figure.set_layout_engine("compressed", wspace=0.1, hspace=0.05)
        journal.annotate(axes, {}, note(panels[0]) if options.has_note else "", own=True)
    return canvas.finish(axes)


def note(panel: Panel) -> str:
    return (
        f"Angle: {panel.cycle.peak_label()}. Markers: each subject's own. Arrow: their mean "
        "vector, of length R, which is 1 at the circle. p: Rayleigh's test."
    )


def _dial(ax: Any, cycle: Cycle, nights: Sequence[Any], radius: float) -> None:
    canvas.dial(ax, cycle, 4)
    ax.set(ylim=(0, radius), yticks=[])
    ax.tick_params(pad=1)
    ax.grid(False)
    ax.spines["polar"].set_visible(False)
    ax.plot(np.linspace(0, TAU, 241), np.ones(241), color=journal.INK, linewidth=0.6)
    hours = TAU * np.arange(24) / 24
    ax.vlines(hours, np.where(np.arange(24) % 6, 0.97, 0.92), 1, color=journal.INK, linewidth=0.6)
    for start, end in nights:
        angles = np.linspace(start, end, 121) * TAU / cycle.period
        ax.fill_between(angles, 0, 1, color=journal.DARKNESS, linewidth=0, zorder=0, gid="dark")


def _draw(
    ax: Any, panel: Panel, peaks: pd.DataFrame, looks: dict[Any, style.Look]
) -> dict[str, style.Look]:
    """Each cohort's ring and arrow. Returns the keys of the legend."""
    turn, keys = TAU / panel.cycle.period, {}
    vectors = mean_vectors(peaks, panel.cycle.period)
    for c, cohort in enumerate(panel.cohorts):
        look: style.Look = looks[cohort] | {"linestyle": "none"}
        name, own = labels.cohort_name(cohort), peaks["peak_time"][peaks["cohort"] == cohort]
        if cohort not in vectors.index:
            keys[f"{name}: no subject has a peak of their own"] = look
            continue
        n, time, length, pvalue = vectors.loc[cohort]
        dots = look | ({"markersize": 2, "markeredgewidth": 0.4} if n > CROWD else {})
        ring = np.full(len(own), 1 + RING * (c + 0.8))
        ax.plot(own * turn, ring, gid="subjects", clip_on=False, **dots)
        arrow = {"arrowstyle": "-|>", "edgecolor": look["color"], "shrinkA": 0, "shrinkB": 0}
        arrow |= {"linewidth": 1.2, "mutation_scale": 8, "facecolor": look["markerfacecolor"]}
        ax.annotate("", (time * turn, length), (time * turn, 0), arrowprops=arrow, gid="mean")
        count = f"{n:,.0f}" if n == len(own) else f"{n:,.0f} of {len(own):,}"
        keys[f"{name} (n = {count}): R = {length:.2f}, {with_p(pvalue)}"] = look
    return keys
