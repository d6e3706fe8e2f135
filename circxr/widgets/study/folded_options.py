"""The rarer controls, which are folded away."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import ipywidgets as w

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
UNSET = ""  # since a list shows no label for None
_AUTOMATIC = {"automatic": UNSET}
_YES_OR_NO = _AUTOMATIC | {"yes": True, "no": False}
# For each argument of findings, the title of its list, and the values by their labels.
_LISTS: dict[str, tuple[str, dict[str, Any]]] = {
    "transform": ("Scale", {"as measured": UNSET} | {name: name for name in TRANSFORMS}),
    "trend": ("Drift", {"none": UNSET} | {f"degree {n}": n for n in range(1, MAX_TREND + 1)}),
    "shape": ("Fit the shape", _YES_OR_NO),
    "family": ("Values are", {"measurements": UNSET, "counts": "count", "yes or no": "binary"}),
    "exposure": ("Counts are per", {"sample": UNSET}),
    "censored": ("Detection limits", {"allowed for": UNSET, "taken as values": False}),
    "normalize": ("Correct for depth", _YES_OR_NO),
    "moderate": ("Share variances", _YES_OR_NO),
    "cluster": ("Clusters", {"as in the data": UNSET, "none": False}),
    "pooling": ("Pooling", _AUTOMATIC | {name: name for name in POOLINGS}),
    "noise": ("Noise", _AUTOMATIC | {name: name for name in NOISE_MODELS}),
    "variance": ("Variance", _AUTOMATIC | {"the paper's": "paper", "between subjects": "between"}),
    "debias": ("Debias RTS", _YES_OR_NO),
}


class FoldedOptions:
    """``by_argument`` holds the controls that stand for one argument of findings each."""

    def __init__(self, catalogue: Catalogue, period: float) -> None:
        self._catalogue = catalogue
        names: dict[str, list[Any]] = {
            "cluster": list(catalogue.by_subject),
            "exposure": [n for n in catalogue.covariates if catalogue.data[n].dtype.kind in "iufm"],
        }
        self.by_argument = {
            name: w.Dropdown(
                options=values | {own: own for own in names.get(name, ())}, layout={"width": "auto"}
            )
            for name, (_, values) in _LISTS.items()
        }
        self.covariates = {name: elements.checkbox(name) for name in catalogue.covariates}
        self.arguments = {*self.by_argument, "covariates"}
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

        model = [
            elements.labelled(_LISTS[name][0], control, name=name)
            for name, control in self.by_argument.items()
        ]
        limits = [name for name in catalogue.data.coords if str(name).endswith("_censored")]
        needs = names | dict.fromkeys(("normalize", "moderate"), catalogue.feature_dims)
        needs["censored"] = limits
        for name, group in zip(_LISTS, model, strict=True):
            elements.show_if(needs.get(name, True), group)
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

    def turn_to(self, var: Hashable) -> None:
        """Each variable keeps its own label and units."""
        if var != self._labelled:
            self.long_name.value, self.units.value = self._labels.get(var, ("", ""))
        self._labelled = var
        self._labels[var] = self.long_name.value.strip(), self.units.value.strip()
        array = self._catalogue.array(var)
        self.long_name.placeholder = str(array.attrs.get("long_name", array.name or "value"))
        self.units.placeholder = str(array.attrs.get("units", ""))
        elements.show_if(self.time_scale.value == _OWN_SCALE, self.time_zero)

    def labels(self, var: Hashable) -> tuple[str, str, str]:
        """The label, units and time scale that were typed."""
        scale = self.time_scale.value
        scale = self.time_zero.value.strip() if scale == _OWN_SCALE else scale
        return *self._labels.get(var, ("", "")), scale

    def stated(self, var: Hashable, paired: bool | None) -> dict[str, Any]:
        """The arguments that are set. Pairing removes all that is constant in a subject."""
        catalogue = self._catalogue
        constant = catalogue.by_subject if paired and len(catalogue.factors) < 2 else ()
        for name, box in self.covariates.items():
            box.disabled = name == var or name in constant
        chosen = [name for name, box in self.covariates.items() if box.value and not box.disabled]
        stated = {name: own.value for name, own in self.by_argument.items() if own.index}
        return stated | ({"covariates": chosen} if chosen else {})

    def adjust_for(self, names: str | Sequence[str] | None) -> None:
        for name, box in self.covariates.items():
            box.value = name in ([names] if isinstance(names, str) else names or ())

    def announce(self, stated: Mapping[str, Any]) -> None:
        """Name what is set on the fold, so that nothing that matters is out of sight."""
        words = ", ".join(unusual(stated))
        self.widget.titles = [f"{TITLE}: {words}" if words else TITLE]


def in_words(name: str, value: Any) -> tuple[str, str]:
    """The title of an argument's control, and the label of this value."""
    if name == "covariates":
        return "Adjust for", value if isinstance(value, str) else ", ".join(value)
    title, values = _LISTS[name]
    value = UNSET if value is None else value
    return title, next((label for label in values if values[label] == value), str(value))


def unusual(stated: Mapping[str, Any]) -> list[str]:
    """In a few words each, the folded options that are set."""
    folded = [name for name in (*_LISTS, "covariates") if name in stated]
    return [" ".join(in_words(name, stated[name])) for name in folded]
