"""What every figure shares: a colour for each cohort, a line for each method, and plain labels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation

from circxr.plot.drawing import text
from circxr.plot.drawing.fonts import avoid_type3

# Okabe and Ito's colours, which stay apart under the common colour-vision deficiencies, then Tol's.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#000000",
)
INK = "#333333"
MUTED = "#777777"
GRID = "#E4E4E4"

Look = dict[str, Any]
"""Properties of a line or a marker."""
Keys = Mapping[str, Look]
"""The entries of a legend, by their labels."""

TITLE, LABEL, SMALL = 11, 10, 9
"""Font sizes, in points."""

LINES: dict[str, Any] = {"STS": (0, (4, 2)), "RTS": "solid", "RTS, debiased": (0, (5, 1.5, 1, 1.5))}
MARKERS = {"STS": "s", "RTS": "o", "RTS, debiased": "D"}
"""Both are keyed by `method_key`."""
FAINT = 0.3
"""The opacity of an estimate that the data do not support."""
REFERENCE: Look = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
"""For zero, a threshold or the truth."""
_GRID_LINES: Look = {"gridOn": True, "grid_color": GRID, "grid_linewidth": 0.7}

Colors = Mapping[Any, Any]


def cohort_colors(
    labels: Iterable[Any], chosen: Colors | None = None, palette: Sequence[str] = PALETTE
) -> dict[Any, Any]:
    """The palette in the order of ``labels``, except where the user has ``chosen`` otherwise."""
    if chosen is not None and not isinstance(chosen, Mapping):
        raise TypeError(
            f"colors must map cohorts to colours, as in {{'control': 'gray'}}; got {chosen!r}."
        )
    own = {label: palette[i % len(palette)] for i, label in enumerate(dict.fromkeys(labels))}
    return own | dict(chosen or {})


def method_key(method: str, debias: bool) -> str:
    return "RTS, debiased" if method == "rts" and debias else method.upper()


def shortened(label: Any, most: int) -> str:
    return str(label) if len(str(label)) <= most else str(label)[: most - 1] + "…"


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of a panel, before any layout engine has run."""
    box, figure = ax.get_position(original=True), ax.figure
    return box.width * figure.bbox.width / figure.dpi, box.height * figure.bbox.height / figure.dpi


def set_title(ax: Axes, title: str, size: float = TITLE, bold: bool = True) -> None:
    """A title that keeps off the next panel: smaller if it is long, and then wrapped."""
    room = inches(ax)[0] + 0.15  # it may reach into the gap between panels
    if text.width(text.printable(title), size, bold) > room:
        size = min(size, SMALL)
    title = text.literal(text.wrapped(title, room, size, bold))
    weight = "bold" if bold else "normal"
    # A fixed height spares matplotlib from measuring the axes to place the title.
    ax.set_title(title, loc="left", y=1.0, fontsize=size, color=INK, fontweight=weight)


def title_height(ax: Axes) -> float:
    """In inches, with its gap to the panel."""
    title = ax.get_title("left")
    return 0.27 + (text.n_lines(title) - 1) * SMALL * text.LINE_HEIGHT if title else 0.03


def fitted(label: Any, room: float, size: float = LABEL) -> str:
    """A user's words, ready to be drawn within ``room`` inches."""
    return text.literal(text.wrapped(label, room, size))


def restyle(axis: Axis, **look: Any) -> None:
    """Set the look of ticks unless they have it, which spares a tenth of an explorer's redraw."""
    if not look.items() <= axis.get_tick_params().items():
        axis.set_tick_params(**look)


def dress(
    ax: Axes,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    grid: str | None = "y",
) -> None:
    """Give axes the house style, without touching rcParams. ``grid`` is "x", "y" or "both"."""
    avoid_type3(ax)
    width, height = inches(ax)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.set_axisbelow(True)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        lines = _GRID_LINES if grid in (name, "both") else {}
        restyle(axis, labelsize=SMALL, color=MUTED, labelcolor=INK, length=3, **lines)
    if title is not None:
        set_title(ax, title)
    if xlabel is not None:
        ax.set_xlabel(fitted(xlabel, width + 0.3), fontsize=LABEL, color=INK)
    if ylabel is not None:
        ax.set_ylabel(fitted(ylabel, height), fontsize=LABEL, color=INK)


def dress_all(axes: Sequence[Axes], xlabel: str, ylabel: str, grid: str | None = "y") -> None:
    """Panels with the same labels, of which y's stands only at the start of each row."""
    for ax in axes:
        starts = ax is axes[0] or starts_row(ax)
        dress(ax, xlabel=xlabel, ylabel=ylabel if starts else None, grid=grid)


def dress_dial(ax: Any, caption: str, size: float = LABEL) -> None:
    """The house style for polar axes, with words beneath them."""
    avoid_type3(ax)
    restyle(ax.xaxis, labelsize=SMALL, labelcolor=INK, pad=5, **_GRID_LINES)
    restyle(ax.yaxis, labelsize=SMALL - 1, labelcolor=MUTED, **_GRID_LINES)
    ax.spines["polar"].set_color(MUTED)
    ax.set_axisbelow(True)
    ax.set_xlabel(fitted(caption, inches(ax)[0] + 0.6, size), fontsize=size, color=INK)


def label_grid(figure: Any, xlabel: str, ylabel: str) -> None:
    """One pair of axis labels for all the panels of a figure."""
    width, height = 0.8 * figure.get_size_inches()
    figure.supxlabel(fitted(xlabel, width), fontsize=LABEL, color=INK)
    figure.supylabel(fitted(ylabel, height), fontsize=LABEL, color=INK)


def starts_row(ax: Axes) -> bool:
    place = ax.get_subplotspec()
    return place is None or place.is_first_col()


def remark(ax: Axes, words: str) -> None:
    """Say in the middle of a panel why something is missing from it."""
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    centred: Look = {"ha": "center", "va": "center", "transform": ax.transAxes}
    words = fitted(words, inches(ax)[0], SMALL)
    ax.text(0.5, 0.5, words, fontsize=SMALL, color=INK, bbox=box, **centred)


def swatch(color: Any, alpha: float = 1.0) -> Look:
    return {"color": color, "alpha": alpha, "linewidth": 7, "solid_capstyle": "butt"}


def dot(color: Any, size: float = 3, **more: Any) -> Look:
    return {"color": color, "linestyle": "none", "marker": "o", "markersize": size, **more}


def line(method: str, color: Any, **more: Any) -> Look:
    return {"color": color, "linestyle": LINES[method], **more}


def marker(method: str, color: Any, **more: Any) -> Look:
    """An estimate: hollow for STS, and filled for RTS."""
    fill = "white" if method == "STS" else color
    shape = {"marker": MARKERS[method], "markersize": 6, "markerfacecolor": fill}
    return line(method, color, **shape | more)


def legend(
    ax: Axes, entries: Keys, room: float = 2.2, size: float = SMALL, **placement: Any
) -> Legend:
    """A legend from labels, wrapped to ``room`` inches, and the properties of their keys."""
    handles = [Line2D([], [], **properties) for properties in entries.values()]
    options: Look = {"frameon": False, "fontsize": size, "labelcolor": INK, "handlelength": 2.2}
    drawn = ax.legend(handles, ["key"] * len(handles), **(options | placement))
    # Set afterwards, because some versions of matplotlib drop labels that begin with "_".
    for shown, label in zip(drawn.get_texts(), entries, strict=True):
        shown.set_text(fitted(label, room, size))
    return drawn


def legend_above(
    axes: Sequence[Axes], entries: Keys, *, lift: float = 0.0, size: float = SMALL, **options: Any
) -> None:
    """One legend for a row of panels, ``lift`` inches above the titles, where it hides no data."""
    ax, figure = axes[0], axes[0].figure
    right = max(a.get_position().x1 for a in axes)
    room = (right - ax.get_position().x0) * figure.bbox.width / figure.dpi
    key_width = 0.5 * size / SMALL  # inches, with the gaps on both sides
    widths = key_width + np.array([text.width(text.printable(label), size) for label in entries])
    top = ax.get_position().y1
    lift += max(title_height(a) for a in axes if np.isclose(a.get_position().y1, top))
    fitting = (
        n
        for n in range(len(widths), 0, -1)
        if sum(column.max() for column in np.array_split(widths, n)) <= room
    )
    drawn = legend(
        ax,
        entries,
        max(room - key_width, 1.2),
        size,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(0, lift, figure.dpi_scale_trans),
        ncols=next(fitting, 1),
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        **{"handletextpad": 0.5} | options,
    )

    # A layout engine must leave height for the legend, but not widen the first panel for it.
    def height_only(renderer: Any = None) -> Bbox:
        box = drawn.get_window_extent(renderer)
        return Bbox.from_extents(box.x0, box.y0, box.x0 + 1, box.y1)

    if len(axes) > 1:
        drawn.get_tightbbox = height_only  # type: ignore[method-assign]
