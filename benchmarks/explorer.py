"""How long the explorer takes to redraw, and the figures to draw dense data.

A redraw is timed in the kernel, from the change of a control to the finished image; the findings
catch up after it. The real data come from the folder that CIRCXR_DATA names; without it, simulated
studies of that size stand in.
"""

import io
import os
import statistics
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import circxr
from benchmarks.measure import seconds, within

TABS = ("Curves", "Clock", "Estimates", "Subjects", "Diagnostics")


def _studies() -> tuple[tuple[str, xr.Dataset], tuple[str, xr.Dataset]]:
    if "CIRCXR_DATA" in os.environ:
        return (
            ("the cortisol data", circxr.datasets.load_cortisol()),
            ("the 1.7 million heart beats", circxr.datasets.load_heart_rate()),
        )
    small = circxr.simulate(n_subjects={"a": 9, "b": 11, "c": 16}, kappa=4, rng=0)
    times = np.linspace(9, 33, 81_000)
    dense = circxr.simulate(n_subjects={"a": 11, "b": 10}, times=times, jitter=1e-4, rng=0)
    return ("36 simulated subjects", small), ("1.7 million simulated samples", dense)


def _median(action: Callable[[Any], Any], values: Iterable[Any]) -> float:
    return statistics.median(seconds(partial(action, value)) for value in values)


def _redraws(name: str, data: xr.Dataset, orders: list[int], limit: float, tab: str) -> list[dict]:
    explorer = data.cosinor.explore()
    explorer._bench.book.selected_index = explorer._bench.book.titles.index(tab)
    controls = explorer._bench.controls

    def change(control: Any) -> Callable[[Any], None]:
        def move(value: Any) -> None:
            control.value = value
            if control.value != value or explorer._bench.tab.picture.figure is None:
                raise RuntimeError(f"The explorer did not redraw for {value!r}.")

        return move

    # Each K is new to the explorer, so that no fit is one that it remembers.
    taken = _median(change(controls.K), orders)
    span = f"{orders[0]} to {orders[-1]}"
    rows = [within(f"Explorer, {tab} tab: change K ({span}) on {name}", taken, limit)]
    if tab == "Curves":
        taken = _median(change(controls.method), ["STS", "RTS", "Both"] * 2)
        rows.append(within(f"Explorer, {tab} tab: change the method on {name}", taken, limit))
        controls.paper.value, controls.K.value = True, 1
        work = f"Explorer, {tab} tab, the paper's defaults: change K ({span}) on {name}"
        rows.append(within(work, _median(change(controls.K), orders), limit))
    return rows


def _figure(name: str, data: xr.Dataset, repeats: int) -> dict[str, Any]:
    from matplotlib.figure import Figure

    def draw(_: int) -> None:
        figure = Figure(figsize=(8, 3.7), layout="constrained")
        data.cosinor.plot.curves(K=13, ax=figure.subplots(1, 2))
        figure.savefig(io.BytesIO(), format="png", dpi=150)

    return within(
        f"plot.curves(K=13), fitted and saved, on {name}", _median(draw, range(repeats)), 5
    )


def run(quick: bool = False) -> list[dict]:
    small, dense = _studies()
    rows = []
    for tab in ["Curves"] if quick else TABS:
        rows += _redraws(*small, [2, 3, 4, 5], 0.25, tab)
        rows += _redraws(*dense, [13] if quick else [9, 10, 11, 12, 13], 1, tab)
    return [*rows, _figure(*dense, 1 if quick else 3)]
