"""An explorer for the power of a planned study."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.plot.power import power as draw_power
from circxr.simulation.pilot import pilot_parameters
from circxr.simulation.planning import power
from circxr.simulation.scenario import SAME_FOR_BOTH_METHODS
from circxr.widgets import display

N_TRIALS = 500
N_SIZES = 5
_QUESTIONS = {
    "Is anybody rhythmic?": "rhythmic",
    "Is the cohort's amplitude above zero?": "zero_amplitudes",
    "Do the cohorts differ in rhythm?": "equal_rhythms",
    "Do they differ in amplitude?": "equal_amplitudes",
    "Do they differ in peak time?": "equal_phases",
    "Do they differ in midline?": "equal_midlines",
}
_QUICK = {"chi2": "χ² (quick)", "f": "F, STS only (quick)"}
# The argument of `power`, its label, and where it starts in the two cohorts.
_BOXES = (
    ("amplitude", "Amplitude", 0.5, 1.0),
    ("amplitude_sd", "SD of amplitudes", 0.1, 0.1),
    ("peak_time", "Peak time (h)", 6.0, 8.0),
    ("kappa", "Phase κ", 4.0, 4.0),
    ("midline", "Midline", 0.0, 0.0),
    ("midline_sd", "SD of midlines", 1.0, 1.0),
    ("noise_sd", "Noise SD", 1.0, 1.0),
)
_NO_SPREAD = 1000.0  # A number box cannot hold an infinite κ.
_HELP = (
    "Amplitude, midline and noise are in the units of your measurement. κ says how alike the "
    "subjects' peak times are: their SD is 3.3 h at κ = 2, 1.4 h at 8 and 0.7 h at 32."
)


def planning_explorer(*, pilot: xr.Dataset | None = None) -> Any:
    """Vary a planned study, and see its power over numbers of subjects and samples.

    Closed-form tests are redrawn at every change. Resampling tests wait for the Run button.

    Parameters
    ----------
    pilot : xarray.Dataset, optional
        A fit with ``K=1``. Its first two cohorts give the starting values.

    Returns
    -------
    explorer
        ``result`` is the `circxr.power` result on show, ``code`` repeats it, and ``widget`` is the
        ipywidgets box.
    """
    return _Explorer(pilot)


class _Explorer(display.Shown):
    result: xr.Dataset | None = None
    code: str | None = None

    def __init__(self, pilot: xr.Dataset | None) -> None:
        w = display.ipywidgets()
        self.cohorts, starts, self.fixed = _start(pilot)
        wide = {"style": {"description_width": "105px"}, "layout": {"width": "390px"}}
        self.question = w.Dropdown(options=_QUESTIONS, description="Question", **wide)
        self.inference = w.Dropdown(options=_inferences("rhythmic"), description="Test", **wide)
        self.subjects = w.IntSlider(
            30, 10, 100, 5, description="Most subjects", continuous_update=False, **wide
        )
        self.samples = w.Text("6, 12", description="Samples each", continuous_update=False, **wide)
        self.alpha = w.Dropdown(options=[0.1, 0.05, 0.01], value=0.05, description="Level", **wide)
        self.paired = w.Checkbox(description="The same subjects in both cohorts", **wide)
        self.run = w.Button(description="Run", button_style="primary")
        self.bar = w.FloatProgress(max=1, layout={"visibility": "hidden", "width": "220px"})
        self.boxes = {
            name: [w.FloatText(value, step=0.1, layout={"width": "110px"}) for value in pair]
            for name, pair in starts.items()
        }
        self.headings = [w.HTML(f"<b>{display.escape(label)}</b>") for label in self.cohorts]
        self.messages, self.picture, self.details = w.HTML(), display.Picture(), w.HTML()

        cells = [w.HTML(), *self.headings]
        for name, label, *_ in _BOXES:
            cells += [w.Label(label), *self.boxes[name]]
        grid = w.GridBox(cells, layout={"grid_template_columns": "130px 120px 120px"})
        choices = [self.inference, self.subjects, self.samples, self.alpha, self.paired]
        left = w.VBox([self.question, *choices, w.HBox([self.run, self.bar])])
        controls = w.HBox([left, grid], layout={"flex_flow": "row wrap", "grid_gap": "0 30px"})
        note = w.HTML(display.paragraph(_HELP))
        self.widget = w.VBox(
            [controls, note, self.messages, self.picture.widget, self.details],
            layout={"max_width": f"{display.WIDTH}px"},
        )

        self.changing = False
        self.question.observe(self._new_question, "value")
        for control in (*choices, *(box for pair in self.boxes.values() for box in pair)):
            control.observe(self._changed, "value")
        self.run.on_click(self._compute)
        self._new_question()

    def __repr__(self) -> str:
        return "<circxr planning explorer>"

    def _still(self) -> bytes:
        return bytes(self.picture.widget.value)

    @property
    def compares(self) -> bool:
        return HYPOTHESES[self.question.value].compares

    def _new_question(self, _: Any = None) -> None:
        self.changing = True
        options = _inferences(self.question.value)
        self.inference.options = options
        self.inference.value = next(iter(options.values()))
        self.changing = False
        for second in (self.paired, *self.headings, *(pair[1] for pair in self.boxes.values())):
            second.layout.visibility = None if self.compares else "hidden"
        self._changed()

    def _changed(self, _: Any = None) -> None:
        if self.changing:
            return
        quick = self.inference.value in _QUICK
        self.run.layout.display = "none" if quick else None
        if quick:
            self._compute()
        else:
            self._clear(display.notice("This test resamples, which takes a while. Press Run."))

    def _clear(self, message: str) -> None:
        self.result = self.code = None
        self.messages.value, self.details.value = message, ""
        self.picture.show(None)

    def _arguments(self) -> dict[str, Any]:
        words = self.samples.value.replace(",", " ").split()
        if not 0 < len(words) <= 4 or not all(w.isdecimal() and int(w) <= 500 for w in words):
            raise ValueError("Give one to four numbers of samples, each up to 500, such as 6, 12.")
        step = self.subjects.value / N_SIZES
        arguments: dict[str, Any] = {
            "n_subjects": sorted({max(3, round(step * i)) for i in range(1, N_SIZES + 1)}),
            "n_samples": [int(word) for word in words],
        }
        pairs = {name: [box.value for box in pair] for name, pair in self.boxes.items()}
        for name, (first, second) in (pairs | self.fixed).items():
            differs = self.compares and first != second
            arguments[name] = (
                {self.cohorts[0]: first, self.cohorts[1]: second} if differs else first
            )
        if self.compares:
            arguments |= {"cohorts": self.cohorts, "paired": self.paired.value}
        if "noise_timescale" in arguments:
            arguments["noise"] = "ar1"
        test = {"inference": self.inference.value, "alpha": self.alpha.value}
        return arguments | test | {"n_trials": N_TRIALS, "rng": 0}

    def _progress(self, done: int, total: int) -> None:
        self.bar.value = done / total

    def _compute(self, _: Any = None) -> None:
        self.run.disabled, self.bar.layout.visibility = True, None
        self.messages.value = ""
        try:
            arguments = self._arguments()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                result = power(self.question.value, **arguments, progress=self._progress)
        except ValueError as error:
            self._clear(display.notice(str(error), "error"))
            return
        finally:
            self.run.disabled, self.bar.layout.visibility = False, "hidden"
        lines = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
        self.result = result
        self.code = f"circxr.power(\n    {self.question.value!r},\n{lines})"
        self.messages.value = "".join(display.notice(str(w.message), "warning") for w in caught)
        figure = display.blank_figure(display.WIDTH - 20, 340)
        draw_power(result, ax=figure.add_subplot())
        self.picture.show(figure)
        self.details.value = (
            display.table(_table(result), f"Power, from {N_TRIALS} simulated studies each")
            + "<details><summary>The same in code</summary>"
            + f'<pre style="line-height:1.3">{display.escape(self.code)}</pre></details>'
        )


def _inferences(hypothesis: str) -> dict[str, str]:
    """The tests on offer, the first being the one to start with."""
    if hypothesis == "rhythmic":
        return {"closed form": "chi2"}
    offered = ["f", "bootstrap"]
    if HYPOTHESES[hypothesis].compares:
        offered = ["chi2", "f", "bootstrap", "permutation"]
    return {_QUICK.get(name, name): name for name in offered}


def _start(pilot: xr.Dataset | None) -> tuple[list[str], dict[str, Any], dict[str, Any]]:
    """The cohorts' labels, and pairs of values: those in the boxes and those kept fixed."""
    if pilot is None:
        return ["control", "case"], {name: pair for name, _, *pair in _BOXES}, {}
    found = pilot_parameters(pilot, None)
    if pilot.attrs["K"] != 1:
        raise ValueError("The explorer needs a pilot with K=1; circxr.power takes any.")
    several = isinstance(found["amplitude"], Mapping)
    cohorts = list(found["amplitude"])[:2] if several else ["control", "case"]
    pairs = {
        name: np.ravel([value[c] if isinstance(value, Mapping) else value for c in cohorts])
        for name, value in found.items()
    }
    pairs["peak_time"] = (-pairs.pop("phase") / (2 * np.pi) % 1) * found["period"]
    pairs["kappa"] = np.minimum(pairs["kappa"], _NO_SPREAD)
    rounded = {name: [float(f"{value:.4g}") for value in pair] for name, pair in pairs.items()}
    return cohorts, {name: rounded.pop(name) for name, *_ in _BOXES}, rounded


def _table(result: xr.Dataset) -> pd.DataFrame:
    same = result.attrs["hypothesis"] in SAME_FOR_BOTH_METHODS
    rows = [
        [
            "STS and RTS" if same else method.upper(),
            samples,
            *(f"{p:.0%}" for p in result["power"].sel(estimator=method, n_samples=samples).values),
        ]
        for method in result["estimator"].values[: 1 if same else None]
        for samples in result["n_samples"].values
    ]
    sizes = [f"{n} subjects" for n in result["n_subjects"].values]
    return pd.DataFrame(rows, columns=["Method", "Samples", *sizes])
