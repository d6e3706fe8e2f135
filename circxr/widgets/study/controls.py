"""The controls above the explorer's tabs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from circxr.core.settings import Model
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.plot.inputs import cohort_labels
from circxr.plot.style import cohort_colors
from circxr.widgets import elements
from circxr.widgets.study.calls import Settings
from circxr.widgets.study.catalogue import Catalogue, Entry, LoadedFeature, Position
from circxr.widgets.study.edits import Edits
from circxr.widgets.study.folded_options import FoldedOptions
from circxr.widgets.study.picker import Picker

MOST_HARMONICS = 20
_METHODS = {"STS": ("sts",), "RTS": ("rts",), "Both": ("sts", "rts")}
# A list shows no label for None, so "" stands for it.
_DEFAULTS = vars(Model()) | {"method": "Both", "transform": "", "paired": ""}
_CHOSEN_BY_FINDINGS = ("pooling", "noise")


class Controls:
    def __init__(self, catalogue: Catalogue, model: Model, changed: Callable[[], None]) -> None:
        w = elements.ipywidgets()
        self._catalogue, self._changed, self._quiet = catalogue, changed, False
        self._names, outline = list(catalogue.outlines), catalogue.outlines[catalogue.first]
        first = self._names.index(catalogue.first)
        headings = [catalogue.heading(name) for name in self._names]
        self.variable = Picker("Variable", headings, first, "variable")
        self.features = {
            dim: Picker(str(dim).capitalize(), catalogue.labels(dim), 0, "feature")
            for dim in catalogue.feature_dims
        }
        self.colors = cohort_colors(cohort_labels(outline))
        self.cohorts = {label: _cohort_button(label, color) for label, color in self.colors.items()}
        pairings = {"choose…": "", "the same people": True, "different people": False}
        self.paired = w.Dropdown(options=pairings, layout={"width": "165px"})
        self._most = max(model.K, MOST_HARMONICS)
        self.K = w.IntSlider(
            model.K, 1, self._most, continuous_update=False, layout={"width": "150px"}
        )
        tips = ["Average the subjects' curves", "Average amplitudes and peak times apart", ""]
        self.method = w.ToggleButtons(
            options=list(_METHODS), value="Both", tooltips=tips, style={"button_width": "56px"}
        )
        self.period = w.FloatText(model.period, layout={"width": "80px"})
        self.options = FoldedOptions(catalogue, model.period, self._notify)
        self.excluded: dict[Entry, str] = {}
        """With the user's reason for each."""
        self._automatic = {name: _DEFAULTS[name] for name in _CHOSEN_BY_FINDINGS}
        """The values of these controls that were not the user's own choice."""

        own = {"K": self.K, "method": self.method, "period": self.period, "paired": self.paired}
        self.by_argument = own | self.options.by_argument
        for control in (*self.cohorts.values(), *own.values()):
            control.observe(lambda _: self._notify(), "value")
        pickers = (self.variable, *self.features.values())
        for picker in pickers:
            picker.changed = self._notify

        unit = outline.clock.unit
        self.ordering = elements.labelled("Harmonics (K)", self.K, name="order")
        cohorts = elements.labelled("Cohorts", *self.cohorts.values())
        self._pairing = elements.labelled("Shared labels are", self.paired, name="paired")
        elements.show_if(len(self._names) > 1, self.variable.widget)
        elements.show_if(len(self.cohorts) > 1, cohorts)
        elements.show_if(False, self._pairing)
        in_view = elements.row(
            self.ordering,
            elements.labelled("Method", self.method),
            elements.labelled(f"Period ({unit})" if unit else "Period", self.period, name="period"),
            *(picker.widget for picker in pickers),
            cohorts,
            self._pairing,
        )
        self.widget = w.VBox([in_view, self.options.widget])

    def _notify(self) -> None:
        if not self._quiet:
            self._changed()

    @contextmanager
    def quietly(self) -> Iterator[None]:
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def set(self, arguments: Mapping[str, Any]) -> None:
        """Move the controls of these arguments, quietly. None stands for the default."""
        with self.quietly():
            self.K.max = self._most  # `settings` lowers it again, with a note if that moves K
            for name, value in arguments.items():
                if value is None:
                    value = _DEFAULTS[name]
                elif name == "method":
                    value = value.upper()
                self.by_argument[name].value = value

    def adopt(self, attrs: Mapping[str, Any]) -> None:
        """Take the pooling and the noise that findings chose."""
        chosen = {name: attrs[name] for name in _CHOSEN_BY_FINDINGS}
        for name, value in chosen.items():
            if self.by_argument[name].value == self._automatic[name]:
                self._automatic[name] = value
        self.set(chosen)

    def choice(self) -> tuple[Hashable, Position]:
        """The variable, and its feature."""
        var = self._names[self.variable.position]
        dims = self._catalogue.outlines[var].feature_dims
        for dim, picker in self.features.items():
            elements.show_if(dim in dims, picker.widget)
        return var, tuple((dim, self.features[dim].position) for dim in dims)

    def settings(self, feature: LoadedFeature) -> tuple[Settings, str]:
        """What the controls say once they are fitted to the data, and a note if that moved K."""
        elements.show_if(feature.shares_labels, self._pairing)
        cohorts = tuple(label for label, button in self.cohorts.items() if button.value)
        if not cohorts:
            raise ValueError("No cohort is chosen. Press one under Cohorts.")
        period, options, value = float(self.period.value), self.options, self._value
        if not 0 < period < math.inf:
            raise ValueError(f"The period must be a positive number; got {period:g}.")
        pooled, (var, position), asked = POOLINGS[value("pooling")], self.choice(), self.K.value
        with self.quietly():
            self.K.max = min(feature.highest_order(cohorts, period, pooled.borrows), self._most)
            edits = Edits(tuple(self.excluded.items()), *options.labels(var))
        self.K.disabled = self.K.max == 1
        self.method.disabled = not pooled.separates_subjects
        methods = _METHODS[self.method.value if pooled.separates_subjects else "STS"]
        model = Model(
            self.K.value,
            period,
            methods[-1],
            variance=options.if_it_applies("variance", not pooled.borrows, "between"),
            debias=options.if_it_applies("debias", "rts" in methods and not pooled.borrows, False),
            **{name: value(name) for name in ("noise", "trend", "pooling")},
        )
        paired = self.paired.value if feature.shares_labels and self.paired.index else None
        if paired is None and len({s.subject for s in feature.series}) == 1 < len(feature.series):
            paired = False  # The cohorts are separate series of one subject.
        some = {} if list(cohorts) == feature.cohorts else {"cohorts": list(cohorts)}
        settings = Settings(
            var,
            position,
            cohorts,
            edits,
            transform=value("transform") or None,
            covariates=options.chosen_covariates(paired),
            paired=paired,
            methods=methods,
            model=model,
            overrides=tuple(name for name, own in self._automatic.items() if value(name) != own),
            selection=some | self._catalogue.names,
        )
        options.announce(settings.unusual())
        note = f"K was lowered from {asked} to {model.K}, the most that these data support."
        return settings, note if asked > model.K else ""

    def _value(self, name: str) -> Any:
        return self.by_argument[name].value


def _cohort_button(label: Any, color: str) -> Any:
    return (
        elements.ipywidgets()
        .ToggleButton(
            True,
            description=str(label),
            tooltip=f"Show or hide {label}",
            layout={"border_left": f"8px solid {color}"},
        )
        .add_class("circxr-wraps")
    )
