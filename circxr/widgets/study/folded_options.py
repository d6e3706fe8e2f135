"""The rarer controls, which are folded away."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

from circxr.analysis.study.transforms import TRANSFORMS
from circxr.core.settings import MAX_TREND
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.widgets import elements
from circxr.widgets.study.catalogue import Catalogue

TITLE = "More options"
_OWN_SCALE = "after"
_TIME_SCALES = {
    "as in the data": "",
    "clock time": "clock",
    "zeitgeber (ZT)": "ZT",
    "circadian (CT)": "CT",
    "time after…": _OWN_SCALE,
}
_HELP = (
    "Pooling: none fits each subject alone, as the paper does; partial is a mixed model, for few "
    "or uneven samples; complete is one curve a cohort, for one series or one sample a subject. "
    "The time scale names time 0, and moves no sample."
)


class FoldedOptions:
    """``by_argument`` holds the controls that stand for one argument of a fit each."""

    def __init__(self, catalogue: Catalogue, period: float, changed: Callable[[], None]) -> None:
        w = elements.ipywidgets()
        self._catalogue = catalogue
        scales = {"as measured": ""} | {name: name for name in TRANSFORMS}
        variances = {"the paper's": "paper", "between subjects": "between"}
        self.by_argument = {
            "pooling": w.Dropdown(options=list(POOLINGS), layout={"width": "100px"}),
            "noise": w.Dropdown(options=list(NOISE_MODELS), layout={"width": "115px"}),
            "transform": w.Dropdown(options=scales, layout={"width": "115px"}),
            "trend": w.BoundedIntText(0, min=0, max=MAX_TREND, layout={"width": "75px"}),
            "variance": w.Dropdown(options=variances, layout={"width": "140px"}),
            "debias": w.Checkbox(description="debias", indent=False, layout={"width": "85px"}),
        }
        self.covariates = {
            name: w.Checkbox(description=name, indent=False, layout={"width": "auto"})
            for name in catalogue.covariates
        }
        typed = {"continuous_update": False, "layout": {"width": "150px"}}
        self.long_name, self.units = w.Text(**typed), w.Text(**typed)
        self.time_scale = w.Dropdown(options=_TIME_SCALES, layout={"width": "135px"})
        self.time_zero = w.Text(placeholder="such as wake time", **typed)
        # A sixth to either side: 20 to 28 hours, as scan_period has it.
        self.shortest, self.longest = (
            w.FloatText(round(period * share, 6), layout={"width": "70px"})
            for share in (5 / 6, 7 / 6)
        )
        self._labelled: Hashable = catalogue.first
        self._labels: dict[Hashable, tuple[str, str]] = {}

        labels = (self.long_name, self.units, self.time_scale, self.time_zero)
        for control in (*self.by_argument.values(), *self.covariates.values(), *labels):
            control.observe(lambda _: changed(), "value")
        titles = ("Pooling", "Noise", "Scale", "Drift (degree)", "Variance", "RTS amplitude")
        model = [
            elements.labelled(title, control, name=name)
            for title, (name, control) in zip(titles, self.by_argument.items(), strict=True)
        ]
        for box in self.covariates.values():
            box.layout.margin = "0 14px 0 2px"
        adjusting = elements.labelled("Adjust for", *self.covariates.values(), name="covariates")
        elements.show_if(self.covariates, adjusting)
        self.scanning = elements.labelled(
            "Periods to scan, from and to", self.shortest, self.longest, name="scan"
        )
        wording = elements.row(
            elements.labelled("Label", self.long_name),
            elements.labelled("Units", self.units),
            elements.labelled("Time scale", self.time_scale, self.time_zero),
        )
        groups = elements.row(*model, self.scanning, adjusting)
        self.widget = elements.folded(TITLE, groups, wording, w.HTML(elements.caption(_HELP)))

    def labels(self, var: Hashable) -> tuple[str, str, str]:
        """The label, units and time scale that were typed. Each variable keeps its own."""
        if var != self._labelled:
            self.long_name.value, self.units.value = self._labels.get(var, ("", ""))
        self._labelled = var
        self._labels[var] = self.long_name.value.strip(), self.units.value.strip()
        array = self._catalogue.array(var)
        self.long_name.placeholder = str(array.attrs.get("long_name", array.name or "value"))
        self.units.placeholder = str(array.attrs.get("units", ""))
        own = self.time_scale.value == _OWN_SCALE
        elements.show_if(own, self.time_zero)
        return *self._labels[var], self.time_zero.value.strip() if own else self.time_scale.value

    def if_it_applies(self, name: str, applies: bool, otherwise: Any) -> Any:
        """A control's value. Where it does not apply, the control is disabled."""
        control = self.by_argument[name]
        control.disabled = not applies
        return control.value if applies else otherwise

    def chosen_covariates(self, paired: bool | None) -> tuple[str, ...]:
        """None if subjects are paired, since that already removes all that is constant in each."""
        for box in self.covariates.values():
            box.disabled = bool(paired)
        return tuple(name for name, box in self.covariates.items() if box.value and not paired)

    def announce(self, unusual: list[str]) -> None:
        """Name what is set on the fold, so that nothing that matters is out of sight."""
        self.widget.titles = [f"{TITLE}: {', '.join(unusual)}" if unusual else TITLE]
