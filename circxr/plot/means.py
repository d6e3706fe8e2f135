"""The figure for a paper: each cohort's mean and error at each time, with its fitted curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from circxr.analysis.study.transforms import TRANSFORMS
from circxr.core.types import Array
from circxr.plot.drawing import canvas, journal, labels, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.panels import Panel
from circxr.plot.inputs.time_means import TimeMeans, time_means

CURVE_STEPS = 240  # in a cycle: six minutes of a day
LONG_GAP = 0.35  # of a cycle: over the 8 hours between three even samples a day
BINS_A_CYCLE = 24  # of a record that is not folded
CROWDED = 0.1  # inches between points, under which markers shrink and error bars lose their caps
BAR_HEIGHT = 0.04  # of the light and dark bars, as a share of the panel
_INVERSES: dict[str, Any] = {"log": np.exp, "log1p": np.expm1}


@dataclass(frozen=True, eq=False)
class Plotted:
    """The numbers of one panel, in the units of the measurements."""

    panel: Panel
    means: TimeMeans
    points: pd.DataFrame
    """The table of `means` at its places on the axis, with the bars' ends: lower and upper."""
    times: Array
    """From one end of the axis to the other."""
    curves: Array
    """By (cohort, time). A free run has none."""

    @classmethod
    def of(cls, panel: Panel, options: journal.Options) -> Self:
        if panel.runs_free:
            return cls._of_record(panel, options)
        period, n_cycles = panel.cycle.period, 1 + options.double
        start = _start(panel) if options.start is None else options.start
        means = time_means(panel.series, period, options.bins)
        once = _with_bars(panel, means, options.error)
        places = start + (once["time"] - start) % period
        points = pd.concat([once.assign(time=places + i * period) for i in range(n_cycles)])
        times = start + np.linspace(0, n_cycles * period, n_cycles * CURVE_STEPS + 1)
        curves = _as_measured(panel, panel.curves(times))
        return cls(panel, means, points.sort_values("time", kind="stable"), times, curves)

    @classmethod
    def _of_record(cls, panel: Panel, options: journal.Options) -> Self:
        """Folded onto a cycle that is longer than the record, and so not at all."""
        period, last = panel.cycle.period, np.nanmax(panel.study.times)
        start = np.nanmin(panel.study.times) // period * period
        n_cycles = int((last - start) // period) + 2
        length, bins = n_cycles * period, n_cycles * (options.bins or BINS_A_CYCLE)
        means = time_means(panel.series, length, bins)
        points = _with_bars(panel, means, options.error)
        points["time"] = start + (points["time"] - start) % length
        ends = np.array([start, last])
        return cls(panel, means, points.sort_values("time", kind="stable"), ends, np.empty((0, 2)))

    @property
    def unsampled(self) -> Array:
        """By time, whether the curve crosses a long gap in the samples of all cohorts."""
        if self.panel.runs_free:
            return np.zeros(len(self.times), bool)
        period, sampled = self.panel.cycle.period, np.unique(self.means.table["time"])
        gaps = np.diff(sampled, prepend=sampled[-1] - period, append=sampled[0] + period)
        long = gaps[np.searchsorted(sampled, self.times % period)] > LONG_GAP * period
        # A waveform is left blank there, but for a step or two at each end.
        return long & (not self.panel.has_waveform or np.isfinite(self.curves).all())


def _as_measured(panel: Panel, values: Any) -> Array:
    return np.asarray(_INVERSES.get(panel.transform, np.asarray)(values))


def _with_bars(panel: Panel, means: TimeMeans, error: str) -> pd.DataFrame:
    mean, margin = means.table["mean"], means.margins(error, panel.fit.attrs["confidence_level"])
    columns = {"mean": mean, "lower": mean - margin, "upper": mean + margin}
    return means.table.assign(**{name: _as_measured(panel, own) for name, own in columns.items()})


def _start(panel: Panel) -> float:
    """Noon, if the rhythm is high at midnight and would be cut in two; or else time 0."""
    if not (panel.cycle.is_day and panel.cycle.scale == "clock"):
        return 0.0
    midnight, *rest = np.nan_to_num(panel.curves(np.arange(0.0, 24)))[panel.evident].sum(axis=0)
    return 12.0 if midnight > max(np.mean(rest), rest[11]) else 0.0


def means(panels: Sequence[Panel], options: journal.Options, ax: Any = None) -> Any:
    if options.start is None and not all(map(_start, panels)):  # Panels share their axis of time.
        options = replace(options, start=0.0)
    plotted = {panel: Plotted.of(panel, options) for panel in panels if panel.series}
    drawn = list(plotted.values())
    ends = [tuple(plotted.get(panel, drawn[0]).times[[0, -1]]) for panel in panels]
    nights = [
        journal.dark_spans(options.dark, p.cycle, *own, runs_free=p.runs_free)
        for p, own in zip(panels, ends, strict=True)
    ]
    looks = journal.looks([c for panel in panels for c in panel.every_cohort], options.colors)
    axes = journal.panels(ax, len(panels), options)
    n_columns = sum(np.isclose(a.get_position().y1, axes[0].get_position().y1) for a in axes)
    one_time_axis = len({panel.cycle for panel in panels}) == len(set(ends)) == 1
    for i, (panel, own) in enumerate(zip(panels, axes, strict=True)):
        lowest = ax is not None or i + n_columns >= len(axes) or not one_time_axis
        as_before = i and panel.is_feature and panel.label == panels[i - 1].label
        as_before = as_before and not style.starts_row(own)
        journal.dress(
            own,
            title=panel.name if panel.is_feature else "",
            xlabel=panel.time_label if lowest else "",
            ylabel="" if as_before else panel.label,
        )
        _time_axis(own, panel, *ends[i])
        if panel in plotted:
            (_draw_record if panel.runs_free else _draw)(own, plotted[panel], looks)
            _value_axis(own, panel.transform)
        else:
            style.remark(own, "no measurements")
        _darkness(own, nights[i], options.dark_as, *ends[i])
    words = note(drawn, options) if options.has_note else ""
    journal.annotate(axes, _keys(drawn, looks), words, own=ax is None)
    return canvas.finish(axes)


def _time_axis(ax: Axes, panel: Panel, low: float, high: float) -> None:
    """Where the label names the scale, ticks are bare numbers, which need less room."""
    cycle = panel.cycle
    bare = Cycle(cycle.period, cycle.unit, cycle.scale if cycle.scale == "clock" else "bare")
    most = canvas.room_for_ticks(ax, 0.4 if cycle.scale == "clock" else 0.28)
    if panel.runs_free:
        ax.set_xticks(np.arange(low, high, cycle.period * np.ceil((high - low) / cycle.period / 7)))
    else:
        bare.set_ticks(ax.xaxis, low, high, min(most, 7 if high - low <= cycle.period else 9))
    margin = 0.025 * (high - low)  # for the markers at the ends
    ax.set_xlim(low - margin, high + margin)


def _draw(ax: Axes, plotted: Plotted, looks: dict[Any, style.Look]) -> None:
    panel, points = plotted.panel, plotted.points
    crowded = style.inches(ax)[0] / points.groupby("cohort").size().max() < CROWDED
    for cohort, curve, evident in zip(panel.cohorts, plotted.curves, panel.evident, strict=True):
        look, own = looks[cohort], points[points["cohort"] == cohort]
        line: style.Look = {"linewidth": 1.2} if evident else {"linewidth": 0.6, "alpha": 0.6}
        line["color"], guessed = look["color"], plotted.unsampled
        ax.plot(plotted.times, np.where(guessed, np.nan, curve), gid="curve", **line)
        if guessed.any():
            ax.plot(plotted.times, np.where(guessed, curve, np.nan), ":", gid="unsampled", **line)
        markers: style.Look = look | {"markersize": 2.4} if crowded else look
        ax.errorbar(
            own["time"],
            own["mean"],
            np.array([own["mean"] - own["lower"], own["upper"] - own["mean"]]).clip(0),
            linestyle="none",
            elinewidth=0.6,
            capsize=0 if crowded else 1.5,
            label=text.literal(cohort),
            zorder=3,
            **markers,
        )


def _draw_record(ax: Axes, plotted: Plotted, looks: dict[Any, style.Look]) -> None:
    """A line through the means, in a band of their errors. Markers would hide each other."""
    for cohort, own in plotted.points.groupby("cohort", sort=False):
        time, color = own["time"], looks[cohort]["color"]
        ax.fill_between(time, own["lower"], own["upper"], color=color, alpha=0.25, lw=0, gid="band")
        ax.plot(time, own["mean"], color=color, linewidth=0.9, label=text.literal(cohort))


def _value_axis(ax: Axes, transform: str) -> None:
    """Spaced as the analysis was, and marked at round values of the measurements."""
    ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
    if transform not in _INVERSES:
        return
    if transform == "log":
        ax.set_yscale("log")
    else:
        ax.set_yscale("function", functions=(TRANSFORMS[transform][0], _INVERSES[transform]))
    ax.autoscale_view(scalex=False)
    low, high = ax.get_ylim()
    powers = 10.0 ** np.arange(0 if transform == "log1p" else -30, 30)
    even = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    # The sparsest that gives three marks.
    for marks in (powers[::3], powers, np.outer(powers, [1, 3]), np.outer(powers, [1, 2, 5]), even):
        shown = [mark for mark in np.union1d(marks, [0]) if low <= mark <= high]
        if len(shown) >= 3:
            break
    ax.set_yticks(shown, [f"{mark:g}" for mark in shown])
    ax.minorticks_off()


def _darkness(ax: Axes, nights: Sequence[Any], how: str, low: float, high: float) -> None:
    if how == "shading":
        for night in nights:
            ax.axvspan(*night, color=journal.DARKNESS, linewidth=0, zorder=0, gid="dark")
    elif nights:
        scale = ax.yaxis.get_transform()
        bottom, top = scale.transform(np.array(ax.get_ylim()))
        ax.set_ylim(*scale.inverted().transform([bottom - BAR_HEIGHT * (top - bottom), top]))
        journal.light_bars(ax, nights, (low, high), (0, BAR_HEIGHT))


def _keys(plotted: Sequence[Plotted], looks: dict[Any, style.Look]) -> dict[str, style.Look]:
    """Each cohort, with the range of n over its points."""
    counts = pd.concat([one.points for one in plotted]).groupby("cohort")["n"]
    least, most = counts.min(), counts.max()
    line: style.Look = {"linewidth": 1.2}
    if all(one.panel.runs_free for one in plotted):
        line["marker"] = ""
    keys = {}
    for cohort in dict.fromkeys(c for one in plotted for c in one.panel.cohorts):
        if cohort not in most.index or (cohort == "all" and most[cohort] == 1):
            continue
        n = "n = " + "–".join(f"{n:,}" for n in dict.fromkeys([least[cohort], most[cohort]]))
        sizes = [sum(s.cohort == cohort for s in one.panel.series) for one in plotted]
        n += " at each time" if max(sizes) > most[cohort] else ""
        keys[n if cohort == "all" else f"{cohort} ({n})"] = looks[cohort] | line
    return keys


def note(plotted: Sequence[Plotted], options: journal.Options) -> str:
    """What the points, bars and lines are. Where panels differ, it names them."""
    sentences = []
    for said in ([_point_words(p, options.error) for p in plotted], map(_line_words, plotted)):
        whose: dict[str, list[str]] = {}
        for words, one in zip(said, plotted, strict=True):
            whose.setdefault(words, []).append(one.panel.name)
        for words, names in whose.items():
            sentences.append(words if len(whose) == 1 else f"{words} ({', '.join(names)})")
    if lacking := [
        one.panel.cycle for one in plotted if len(one.curves) and not one.panel.evident.all()
    ]:
        periods = " or ".join(dict.fromkeys(cycle.duration(cycle.period) for cycle in lacking))
        sentences.append(f"Thin line: a cosinor, with no evidence of a rhythm of {periods}")
    if any(one.unsampled.any() for one in plotted):
        sentences.append("Dotted: no samples")
    if any(own.marks.any() for one in plotted for own in one.panel.series):
        sentences.append("In the means, values past a detection limit count as that limit")
    if options.double and not all(one.panel.runs_free for one in plotted):
        sentences.append("The cycle is plotted twice")
    return ". ".join(sentences) + "."


def _point_words(plotted: Plotted, error: str) -> str:
    panel, means = plotted.panel, plotted.means
    bars = f"and {labels.level(panel.fit)} CI" if error == "ci" else f"± {error.upper()}"
    words = f"Mean {bars} across {means.counted} (n)"
    if means.table["n"].max() == 1:
        words = "Means" if means.bin_width else "Measurements"
    if means.bin_width:
        words += f", in bins of {panel.cycle.duration(means.bin_width)}"
    if panel.transform in _INVERSES:
        words += f", on the scale of {TRANSFORMS[panel.transform][2].format('y')}"
    return words


def _line_words(plotted: Plotted) -> str:
    panel = plotted.panel
    if panel.runs_free:
        return "Subjects keep periods of their own, so their mean may fade as they drift apart"
    model = "waveform" if panel.has_waveform and panel.evident.any() else "cosinor"
    # Subjects who are out of step flatten the means, but not these curves.
    typical = panel.has_waveform or panel.fit.attrs["method"] == "rts"
    if typical and labels.pooling_of(panel.fit) != "complete":
        return f"Line: {model} of the typical subject"
    return f"Line: fitted {model}"
