"""The style of figures for print: column widths, type sizes, markers and darkness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from circxr.core.settings import flag, is_number, one_of
from circxr.plot.drawing import canvas, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.drawing.fonts import avoid_type3

WIDTHS = {"single": 89, "onehalf": 120, "double": 183}
"""Of columns, in millimetres. These are Nature's; most journals' are within 5%."""
NARROWEST, WIDEST = 40, 600  # mm: from half a column to a poster. Less is a width in inches.
NARROWEST_DIAL = 55  # mm, for the words under it
MM_PER_INCH = 25.4
LABEL, SMALL = 8, 7
"""Font sizes in points, as they will be printed."""
INK, DARKNESS = "black", "#E6E6E6"
PALETTE = ("#004C7A", "#E8762B", "#00805E", "#DD9CC2", *style.PALETTE[4:])
"""The hues of the other figures, with the first four far apart in lightness too."""
MARKERS = "os^Dv<>ph"
SCREEN_DPI = 150  # so that 7 points can be read in a notebook

ERRORS, DARK_STYLES = ("sem", "ci", "sd"), ("shading", "bars")

Dark = bool | Sequence[float] | None


@dataclass(frozen=True)
class Options:
    """As the arguments of ``plot.means()``, of which ``plot.rayleigh()`` has some."""

    error: str = "sem"
    bins: int | None = None
    dark: Dark = None
    dark_as: str = "shading"
    double: bool = False
    start: float | None = None
    width: str | float | None = None
    columns: int | None = None
    colors: style.Colors | None = None
    has_note: bool = True
    """Whether the figure itself says what it shows. A journal wants that in the caption."""

    def __post_init__(self) -> None:
        one_of("error", self.error, ERRORS)
        one_of("dark_as", self.dark_as, DARK_STYLES)
        flag("double", self.double)


def looks(cohorts: Sequence[Any], colors: style.Colors | None) -> dict[Any, style.Look]:
    """A colour and a marker for each cohort. Shape and fill tell them apart in grey."""
    shades = style.cohort_colors(cohorts, colors, PALETTE)
    return {
        cohort: {
            "color": shades[cohort],
            "marker": MARKERS[i % len(MARKERS)],
            "markerfacecolor": "white" if i % 2 else shades[cohort],
            "markeredgewidth": 0.6,
            "markersize": 3.6,
        }
        for i, cohort in enumerate(dict.fromkeys(cohorts))
    }


def panels(ax: Any, n: int, options: Options, polar: bool = False) -> list[Axes]:
    """``n`` axes: the user's, or those of a new figure that has exactly the width asked for."""
    if ax is not None and options.width is not None:
        raise ValueError("Your own axes keep their size: leave out width, or ax.")
    width = ("single" if n == 1 else "double") if options.width is None else options.width
    millimetres: Any = WIDTHS.get(width) if isinstance(width, str) else width
    if not (is_number(millimetres) and NARROWEST <= millimetres <= WIDEST):
        raise ValueError(
            f"width must be 'single', 'onehalf', 'double', or {NARROWEST} to {WIDEST} millimetres; "
            f"got {width!r}."
        )
    most = max(int(millimetres // (NARROWEST_DIAL if polar else NARROWEST)), 1)
    columns = min(options.columns or math.ceil(n / math.ceil(n / most)), n)
    each = millimetres / MM_PER_INCH / columns
    size = (each, min(each, 2.8) if polar else min(0.55 * each + 0.5, 2.6))
    axes = canvas.panels(ax, n, "one for each variable", size, columns=columns, polar=polar)
    if ax is None:
        axes[0].figure.set_dpi(SCREEN_DPI)
    return axes


def dress(ax: Axes, title: str = "", xlabel: str = "", ylabel: str = "") -> None:
    """Thin black axes with no grid, and text that stays text in SVG and PDF."""
    avoid_type3(ax, editable_svg=True)
    width, height = style.inches(ax)
    for side, spine in ax.spines.items():
        spine.set(color=INK, linewidth=0.6, visible=side in ("left", "bottom", "polar"))
    ax.tick_params(labelsize=SMALL, colors=INK, length=2.5, width=0.6, pad=2)
    ax.yaxis.get_offset_text().set_fontsize(SMALL)
    ax.set_xlabel(style.fitted(xlabel, width, LABEL), fontsize=LABEL, color=INK, labelpad=3)
    ax.set_ylabel(style.fitted(ylabel, height, LABEL), fontsize=LABEL, color=INK, labelpad=3)
    gap = 19 if ax.name == "polar" else 4  # points: a dial has a time above it
    title = text.literal(text.wrapped(title, width + 0.15, LABEL, bold=True))
    ax.set_title(title, fontsize=LABEL, fontweight="bold", loc="left", y=1, pad=gap)


def annotate(axes: Sequence[Axes], keys: style.Keys, note: str, own: bool) -> None:
    """The legend above, and a ``note`` at the foot of our ``own`` figure, or else in the legend."""
    figure = axes[0].figure.figure
    options: style.Look = {"labelcolor": INK, "handlelength": 1.8}
    options["lift"] = -0.08 if axes[0].get_title("left") else 0.04  # inches; our titles are small
    if not own:
        title = style.fitted(note, style.inches(axes[0])[0], SMALL)
        options |= {"title": title, "title_fontsize": SMALL, "alignment": "left"}
    if keys or not own:
        style.legend_above(axes, keys or {"": {"linestyle": "none"}}, size=SMALL, **options)
    extra = 0.2 if keys else 0
    if own and note:
        # At a low resolution, small letters are set up to a tenth wider.
        words = style.fitted(note, 0.9 * figure.get_figwidth(), SMALL - 1)
        figure.supxlabel(words, x=0.01, ha="left", fontsize=SMALL - 1, color=INK, gid="note")
        extra += text.n_lines(words) * SMALL * text.LINE_HEIGHT
    if own:
        figure.set_figheight(figure.get_figheight() + extra)


def light_bars(ax: Axes, nights: Sequence[Any], ends: Any, heights: tuple[float, float]) -> None:
    """A white bar between the ``ends``, black at night. ``heights`` are shares of the panel."""
    bar: style.Look = {"ymin": heights[0], "ymax": heights[1], "edgecolor": INK, "linewidth": 0.6}
    if nights:
        ax.axvspan(*ends, facecolor="white", **bar)
    for night in nights:
        ax.axvspan(*night, facecolor=INK, gid="dark", **bar)


def dark_spans(
    dark: Dark, cycle: Cycle, low: float, high: float, *, runs_free: bool = False
) -> list[Any]:
    """The (start, end) of each stretch of darkness between the times ``low`` and ``high``.

    Zeitgeber time starts at lights on, and most rooms are lit for 12 hours. No other scale tells,
    and a rhythm that ``runs_free`` was not kept in light and dark.
    """
    if dark is None:
        dark = cycle.is_day and cycle.scale == "ZT" and not runs_free and (12, 24)
    if dark is False:
        return []
    ends: Any = dark
    if np.shape(ends) != (2,) or not all(is_number(t) and math.isfinite(t) for t in ends):
        raise ValueError(
            f"dark must be the times of lights off and on, such as (19, 7), or False; got {dark!r}."
        )
    period = cycle.period
    length = (ends[1] - ends[0]) % period or period * (ends[0] != ends[1])
    starts = np.arange(low + (ends[0] - low) % period - period, high, period)
    spans = [(max(start, low), min(start + length, high)) for start in starts]
    return [(start, end) for start, end in spans if start < end]
