"""An explorer that teaches why averaging curves shrinks a rhythm."""

from __future__ import annotations

from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from circxr.plot.drawing import canvas, style
from circxr.plot.drawing.cycle import Cycle
from circxr.simulation.generate import simulate
from circxr.simulation.spread import kappa_of, shrinkage
from circxr.text.tables import method_name
from circxr.widgets import elements
from circxr.widgets.pictures import Picture, blank_figure, fit_margins

SPREADS = np.arange(0, 6.01, 0.5)
"""Circular SDs of the subjects' peak times, in hours."""
N_STUDIES = 100
PEAK = 12.0
_COLOR, _THEORY = style.PALETTE[0], style.PALETTE[1]
_TRUTH: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.8}
_COROLLARY: dict[str, Any] = {"color": _THEORY, "linewidth": 7, "alpha": 0.3}
_LESSON = (
    "STS averages the subjects' curves. When their peaks fall at different times, the average is "
    "flatter than any of them, by the factor that Corollary 1 of the paper gives. RTS averages "
    "their amplitudes instead, which noise inflates a little; debiasing takes that out."
)


def attenuation_explorer() -> AttenuationExplorer:
    """Move sliders to see how differences in peak time shrink the STS amplitude, and not the RTS.

    Returns
    -------
    AttenuationExplorer
        It shows itself in a notebook. Its ``table`` holds the amplitudes on show.
    """
    return AttenuationExplorer()


class AttenuationExplorer(elements.Shown):
    _name = "attenuation explorer"

    def __init__(self) -> None:
        how = {"continuous_update": False, "layout": {"width": "152px"}}
        one = {"readout_format": ".1f", **how}
        self._sliders = {
            "Spread of peak times (h)": w.FloatSlider(3, min=0, max=SPREADS[-1], step=0.5, **one),
            "Amplitude": w.FloatSlider(1, min=0.1, max=3, step=0.1, **one),
            "Noise SD": w.FloatSlider(0.8, min=0.1, max=3, step=0.1, **one),
            "Subjects": w.IntSlider(20, min=5, max=50, step=5, **how),
            "Samples each": w.IntSlider(12, min=4, max=36, step=2, **how),
        }
        for slider in self._sliders.values():
            slider.observe(lambda _: self._draw(), "value")
        self._presses = 0
        self._design: tuple[Any, ...] = ()
        self._another = elements.button("Another study", self._next, icon="refresh")
        self.picture, self._numbers = Picture(), w.HTML()
        names = ("spread", "amplitude", "noise", "subjects", "samples")
        pairs = zip(self._sliders.items(), names, strict=True)
        self.widget = elements.page(
            elements.row(*(elements.labelled(*item, name=name) for item, name in pairs)),
            self.picture.widget,
            elements.row(self._numbers, self._another),
            w.HTML(elements.paragraph(_LESSON)),
        )
        self._draw()

    def _next(self) -> None:
        self._presses += 1
        self._draw()

    def _simulate(self, amplitude: float, noise: float, subjects: int, samples: int) -> None:
        """All spreads at once, as conditions of the same subjects, so that the lines are smooth."""
        data = simulate(
            n_subjects=subjects,
            n_samples=samples,
            amplitude=amplitude,
            peak_time=PEAK,
            kappa={str(spread): kappa_of(spread) for spread in SPREADS},
            noise_sd=noise,
            paired=True,
            n_trials=N_STUDIES,
            rng=0,
        )["value"]
        data = data.reset_coords(drop=True).compute()
        fits = [data.cosinor.fit_sts(), data.cosinor.fit_rts(), data.cosinor.fit_rts(debias=True)]
        # The first study on show is the one whose amplitudes are closest to the mean of all.
        amplitudes = np.array([fit["amplitude"].values.reshape(N_STUDIES, -1) for fit in fits])
        distances = ((amplitudes - amplitudes.mean(1, keepdims=True)) ** 2).sum((0, 2))
        self._typical = int(distances.argmin())
        self._fits: dict[str, xr.Dataset] = {method_name(fit): fit for fit in fits}

    def _draw(self) -> None:
        spread, *design = (slider.value for slider in self._sliders.values())
        if tuple(design) != self._design:
            self._simulate(*design)
            self._design = tuple(design)
        self._study = (self._typical + self._presses) % N_STUDIES
        at, truth = int(np.abs(SPREADS - spread).argmin()), design[0]
        rows = {"truth": (truth, truth), "Corollary 1": (truth * shrinkage(SPREADS[at]),) * 2}
        for name, fit in self._fits.items():
            own = fit["amplitude"].isel(cohort=at, harmonic=0).values
            rows[name] = own[self._study], own.mean()
        self.table = pd.DataFrame(rows, ["this study", f"mean of {N_STUDIES} studies"])
        figure = blank_figure(elements.WIDTH - 10, 350, layout=None)
        axes = figure.subplots(1, 2)
        self._one_study(axes[0], at, truth)
        self._all_spreads(axes[1], SPREADS[at], truth)
        keys = {"truth": _TRUTH, "Corollary 1": _COROLLARY | {"solid_capstyle": "butt"}}
        keys |= {name: style.line(name, _COLOR) for name in self._fits}
        style.legend_above(axes, keys | {"subjects": {"color": style.MUTED, "linewidth": 0.7}})
        fit_margins(figure, gap=76)
        self.picture.show(figure)
        cells = self.table.map("{:.2f}".format).reset_index(names="amplitude")
        self._numbers.value = elements.table(cells)

    def _one_study(self, ax: Axes, at: int, truth: float) -> None:
        times = np.linspace(0, 24, 97)
        fits = {name: fit.isel(trial=self._study, cohort=at) for name, fit in self._fits.items()}
        subjects = fits["RTS"].cosinor.predict(times, level="subject").transpose("time", ...)
        ax.plot(times, subjects.values, color=style.MUTED, linewidth=0.6, alpha=0.35)
        wave = truth * np.cos(2 * np.pi * (times - PEAK) / 24)
        ax.plot(times, wave * shrinkage(SPREADS[at]), **_COROLLARY)
        for name, fit in fits.items():
            curve = fit.cosinor.predict(times).values
            ax.plot(times, curve, **style.line(name, _COLOR, linewidth=1.8))
        ax.plot(times, wave, **_TRUTH)
        title = "a typical study" if self._study == self._typical else "another study"
        style.dress(ax, title=title, xlabel="clock time", ylabel="value")
        canvas.time_axis(ax, Cycle(24, "h"))

    def _all_spreads(self, ax: Axes, spread: float, truth: float) -> None:
        ax.axvline(spread, color=style.GRID, linewidth=8, zorder=0)
        ax.plot(SPREADS, truth * shrinkage(SPREADS), **_COROLLARY)
        for name, fit in self._fits.items():
            mean = fit["amplitude"].isel(harmonic=0).mean("trial").values
            look = style.marker(name, _COLOR, markevery=[int(2 * spread)], linewidth=1.8)
            ax.plot(SPREADS, mean, **look)
        ax.axhline(truth, **_TRUTH)
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
        title, xlabel = f"mean of {N_STUDIES} studies", "spread of peak times (circular SD, h)"
        style.dress(ax, title=title, xlabel=xlabel, ylabel="amplitude")
