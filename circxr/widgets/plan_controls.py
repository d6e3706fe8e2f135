"""The planner's controls, and the arguments of `circxr.power` that they stand for."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU
from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.core.settings import Model
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.simulation.pilot import pilot_parameters
from circxr.simulation.spread import kappa_of, spread_of
from circxr.widgets import elements

MOST_SAMPLES = 500
MOST_SAMPLE_COUNTS = 4  # lines in the figure, for each method
CLOSED_FORMS = {"chi2": "χ² (quick)", "f": "F (quick)"}
_QUESTIONS = {
    "Is anybody rhythmic?": "rhythmic",
    "Is the cohort's amplitude above zero?": "zero_amplitudes",
    "Do the cohorts differ in rhythm?": "equal_rhythms",
    "Do they differ in amplitude?": "equal_amplitudes",
    "Do they differ in peak time?": "equal_phases",
    "Do they differ in midline?": "equal_midlines",
}
# The argument of `power` (but "spread" gives its kappa), a label, and a start for each cohort.
_BOXES = (
    ("amplitude", "Amplitude", 0.5, 1.0),
    ("amplitude_sd", "SD of amplitudes", 0.1, 0.1),
    ("peak_time", "Peak time (h)", 6.0, 8.0),
    ("spread", "SD of peak times (h)", 2.0, 2.0),
    ("midline", "Midline", 0.0, 0.0),
    ("midline_sd", "SD of midlines", 1.0, 1.0),
    ("noise_sd", "Noise SD", 1.0, 1.0),
)


class PlanControls(elements.Watcher):
    def __init__(self, pilot: xr.Dataset | None, changed: Callable[[], None]) -> None:
        self.cohorts, starts, self._fixed = _start(pilot)
        wide = {"style": {"description_width": "100px"}, "layout": {"width": "355px"}}
        self.question = w.Dropdown(options=_QUESTIONS, description="Question", **wide)
        self.pooling = w.Dropdown(options=list(POOLINGS), description="Pooling", **wide)
        self.inference = w.Dropdown(description="Test", **wide)
        self.samples = w.Text("6, 12", description="Samples each", continuous_update=False, **wide)
        targets = {f"{share:.0%}": share for share in (0.8, 0.9, 0.95)}
        self.target = w.Dropdown(options=targets, description="Power wanted", **wide)
        self.alpha = w.Dropdown(options=[0.1, 0.05, 0.01], value=0.05, description="Level", **wide)
        self.subjects = w.IntSlider(
            30, 10, 100, 5, description="Subjects drawn", continuous_update=False, **wide
        )
        self.paired = w.Checkbox(description="The same subjects in both cohorts", **wide)
        self.boxes = {
            name: [w.FloatText(value, step=0.1, layout={"width": "100px"}) for value in pair]
            for name, pair in starts.items()
        }
        self._headings = [w.HTML(elements.caption(label)) for label in self.cohorts]

        cells = [w.Label(), *self._headings]
        for name, label, *_ in _BOXES:
            cells += [w.Label(label), *self.boxes[name]]
        grid = w.GridBox(cells, layout={"grid_template_columns": "140px 106px 106px"})
        design = [self.inference, self.samples, self.target, self.alpha, self.subjects, self.paired]
        left = w.VBox([self.question, self.pooling, *design])
        self.widget = w.HBox([left, grid], layout={"flex_flow": "row wrap", "grid_gap": "0 16px"})

        self._offer_tests()
        self.watch(self._offer_tests, self.question, self.pooling)
        boxes = [box for pair in self.boxes.values() for box in pair]
        self.watch(changed, self.question, self.pooling, *design, *boxes)

    @property
    def compares(self) -> bool:
        return HYPOTHESES[self.question.value].compares

    def _offer_tests(self) -> None:
        """The closed forms first, because they answer at once."""
        hypothesis, model = HYPOTHESES[self.question.value], Model(pooling=self.pooling.value)
        names = sorted(hypothesis.inferences_for(model), key=lambda name: name not in CLOSED_FORMS)
        if hypothesis.name == "zero_amplitudes" and not model.pooled.borrows:
            names.remove("chi2")  # It is not valid for RTS, and F serves STS better.
        with self.quietly():
            self.inference.options = [(CLOSED_FORMS.get(name, name), name) for name in names]
            self.inference.value = names[0]
        for second in (self.paired, *self._headings, *(pair[1] for pair in self.boxes.values())):
            second.layout.visibility = None if self.compares else "hidden"

    def _sample_counts(self) -> list[int]:
        words = self.samples.value.replace(",", " ").split()
        counts = sorted({int(word) if word.isdecimal() else 0 for word in words})
        if not 0 < len(counts) <= MOST_SAMPLE_COUNTS or counts[0] < 1 or counts[-1] > MOST_SAMPLES:
            raise ValueError(
                f"Give up to {MOST_SAMPLE_COUNTS} numbers of samples, each from 1 to "
                f"{MOST_SAMPLES}, such as 6, 12."
            )
        return counts

    def arguments(self) -> dict[str, Any]:
        """Those that `power` and `sample_size` share."""
        pairs = {name: [box.value for box in pair] for name, pair in self.boxes.items()}
        if min(pairs["spread"]) < 0:
            raise ValueError("The SD of peak times cannot be negative.")
        period = self._fixed.get("period", [24])[0]
        kappas = (kappa_of(hours, period) for hours in pairs.pop("spread"))
        # The code on show has no name for infinity.
        pairs["kappa"] = [float(f"{min(kappa, 1e9):.5g}") for kappa in kappas]
        arguments: dict[str, Any] = {"n_samples": self._sample_counts()}
        for name, pair in (pairs | self._fixed).items():
            differs = self.compares and pair[0] != pair[1]
            arguments[name] = dict(zip(self.cohorts, pair, strict=True)) if differs else pair[0]
        if self.compares:
            arguments |= {"cohorts": self.cohorts, "paired": self.paired.value}
        if "noise_timescale" in arguments:  # The pilot was fitted with the model that has one.
            arguments["noise"] = "ar1"
        if POOLINGS[self.pooling.value].borrows:
            arguments["pooling"] = self.pooling.value
        return arguments | {"inference": self.inference.value, "alpha": self.alpha.value}


def _start(pilot: xr.Dataset | None) -> tuple[list[str], dict[str, Any], dict[str, Any]]:
    """The cohorts' labels, and pairs of values: those in the boxes and those kept fixed."""
    if pilot is None:
        return ["control", "case"], {name: pair for name, _, *pair in _BOXES}, {}
    found = pilot_parameters(pilot, None)
    if pilot.attrs["K"] != 1:
        raise ValueError("The explorer needs a pilot with K=1; circxr.power takes any.")
    several = isinstance(found["amplitude"], Mapping)
    cohorts = list(found["amplitude"])[:2] if several else ["control", "case"]
    pairs: dict[str, Any] = {
        name: np.ravel([value[c] if isinstance(value, Mapping) else value for c in cohorts])
        for name, value in found.items()
    }
    pairs["peak_time"] = (-pairs.pop("phase") / TAU % 1) * found["period"]
    pairs["spread"] = [spread_of(kappa, found["period"]) for kappa in pairs.pop("kappa")]
    rounded = {name: [float(f"{value:.4g}") for value in pair] for name, pair in pairs.items()}
    return cohorts, {name: rounded.pop(name) for name, *_ in _BOXES}, rounded
