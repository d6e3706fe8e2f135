"""What every figure shares: a colour for each cohort, a line for each method, and plain labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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

TITLE, LABEL, SMALL = 11, 10, 9
"""Font sizes, in points."""

LINES: dict[str, Any] = {"STS": (0, (4, 2)), "RTS": "solid", "RTS, debiased": (0, (5, 1.5, 1, 1.5))}
MARKERS = {"STS": "s", "RTS": "o", "RTS, debiased": "D"}
"""Both are keyed by `circxr.report.tables.method_name`."""
REFERENCE = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
"""For zero, a threshold or the truth."""

Colors = Mapping[Any, Any]


def cohort_colors(labels: Iterable[Any], chosen: Colors | None = None) -> dict[Any, Any]:
    """The palette in the order of ``labels``, except where the user has ``chosen`` otherwise."""
    if chosen is not None and not isinstance(chosen, Mapping):
        raise TypeError(
            f"colors must map cohorts to colours, as in {{'control': 'gray'}}; got {chosen!r}."
        )
    own = {label: PALETTE[i % len(PALETTE)] for i, label in enumerate(dict.fromkeys(labels))}
    return own | dict(chosen or {})


def literal(text: Any) -> str:
    """Text that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


def with_units(name: Any, units: Any) -> str:
    shown = units and units not in ("1", "unit of period")
    return literal(f"{name} ({units})" if shown else name)


def dress(
    ax: Axes,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    grid: str | None = "y",
) -> None:
    """Give axes the house style, without touching rcParams. ``grid`` is "x", "y" or "both"."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=SMALL, color=MUTED, labelcolor=INK, length=3)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(True, axis=grid, color=GRID, linewidth=0.7)  # type: ignore[arg-type]
    if title is not None:
        # A fixed height spares matplotlib from measuring the axes to place the title.
        ax.set_title(title, loc="left", y=1.0, fontsize=TITLE, color=INK, fontweight="bold")
    if xlabel is not None:
        ax.set_xlabel(xlabel, fontsize=LABEL, color=INK)
    if ylabel is not None:
        ax.set_ylabel(ylabel, fontsize=LABEL, color=INK)


def legend(ax: Axes, entries: Mapping[str, Mapping[str, Any]], **placement: Any) -> None:
    """A legend from labels and the Line2D properties of their keys."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **properties) for properties in entries.values()]
    options = {"frameon": False, "fontsize": SMALL, "labelcolor": INK, "handlelength": 2.2}
    drawn = ax.legend(handles, ["key"] * len(handles), **(options | placement))
    # Set afterwards, because some versions of matplotlib drop labels that begin with "_".
    for text, label in zip(drawn.get_texts(), entries, strict=True):
        text.set_text(literal(label))
