"""The controls above the explorer's tabs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np
from traitlets import TraitError

from circxr._advice import Advice, Fix
from circxr.analysis.study.wording import with_units
from circxr.core.settings import DAY, Model
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.text.phrases import joined
from circxr.widgets import elements
from circxr.widgets.study.calls import Settings, plain
from circxr.widgets.study.catalogue import Catalogue, Entry, LoadedFeature, Position
from circxr.widgets.study.edits import Edits
from circxr.widgets.study.folded_options import UNSET, FoldedOptions, in_words
from circxr.widgets.study.picker import Picker

MOST_HARMONICS = 20
_METHODS = {"STS": ("sts",), "RTS": ("rts",), "Both": ("sts", "rts")}
_ANALYSES = {"Chosen for these data": False, "Defaults of Gorczyca et al.": True}
_DEFAULTS = (("trend", 0), ("family", "normal"), ("censored", True))
_PERIODS = AUTOMATIC, FIXED, FREE = "automatic", "fixed at", "free-running"


class Controls(elements.Watcher):
    def __init__(
        self, catalogue: Catalogue, K: int, period: Any, changed: Callable[[], None]
    ) -> None:
        self._catalogue = catalogue
        self._names, outline = list(catalogue.outlines), catalogue.outlines[catalogue.first]
        model = Model(K, outline.clock.period(DAY if isinstance(period, str) else period))
        headings = [catalogue.heading(name) for name in self._names]
        self.variable = Picker("Variable", headings, "variable", changed)
        self.variable.choose(self._names.index(catalogue.first))
        self.features = {
            dim: Picker(str(dim).capitalize(), catalogue.labels(dim), "feature", changed)
            for dim in catalogue.feature_dims
        }
        self.cohorts = {
            label: _cohort_button(label, own) for label, own in catalogue.colors.items()
        }
        self.factors = {
            name: elements.checkbox(name, name in catalogue.factors)
            for name in catalogue.uncrossed.further_factors
        }
        """A change of these needs another catalogue, and so new controls."""
        pairings = {"automatic": UNSET, "the same people": True, "different people": False}
        self.paired = w.Dropdown(options=pairings, layout={"width": "165px"})
        self._most = max(model.K, MOST_HARMONICS)
        self.K = w.IntSlider(
            model.K, 1, self._most, continuous_update=False, layout={"width": "150px"}
        )
        tips = ["Average the subjects' curves", "Average amplitudes and peak times apart", ""]
        self.method = w.ToggleButtons(
            options=list(_METHODS), value="Both", tooltips=tips, style={"button_width": "56px"}
        )
        self.paper = w.ToggleButtons(options=_ANALYSES, style={"button_width": "auto"})
        kind = AUTOMATIC if period is DAY else FREE if period == "free" else FIXED
        self.period_kind = w.Dropdown(options=_PERIODS, value=kind, layout={"width": "auto"})
        self.period = w.FloatText(model.period, layout={"width": "70px"})
        self._day = model.period if kind != FIXED else outline.clock.period(DAY)
        self.period.observe(lambda _: self._fix_period(), "value")
        self.options = FoldedOptions(catalogue, model.period)
        self.excluded: dict[Entry, str] = {}
        """With the user's reason for each."""

        own = {"K": self.K, "method": self.method, "period": self.period, "paired": self.paired}
        self.by_argument = own | self.options.by_argument
        self.watch(
            changed, *self._kept(), *self.cohorts.values(), *self.options.covariates.values()
        )

        period_title = with_units("Period", outline.clock.unit)
        self.ordering = elements.labelled("Harmonics (K)", self.K, name="order")
        cohorts = elements.labelled("Cohorts", *self.cohorts.values())
        self._pairing = elements.labelled("Shared labels are", self.paired, name="paired")
        elements.show_if(len(self._names) > 1, self.variable.widget)
        elements.show_if(len(self.cohorts) > 1, cohorts)
        title = "Cross with" if catalogue.uncrossed.factors else "Group by"
        crossing = elements.labelled(title, *self.factors.values(), name="factors")
        elements.show_if(self.factors, crossing)
        elements.show_if(False, self._pairing)
        in_view = elements.row(
            self.ordering,
            elements.labelled("Method", self.method),
            elements.labelled(period_title, self.period_kind, self.period, name="period"),
            elements.labelled("Analysis in the tabs", self.paper, name="analysis"),
            *(picker.widget for picker in (self.variable, *self.features.values())),
            cohorts,
            crossing,
            self._pairing,
        )
        self.widget = w.VBox([in_view, self.options.widget])

    def _fix_period(self) -> None:
        """Findings keep a period that is given, so it is given only once the user has set it."""
        with self.quietly():
            self.period_kind.value = FIXED

    def can_take(self, fix: Fix) -> bool:
        known = {
            "covariates": self.options.covariates,
            "cohort": [*self.factors, *self._catalogue.factors],
        }
        return all(
            set(np.ravel(value or [])) <= set(known[name])
            if name in known
            else name in (*self.by_argument, "level", "inference")
            for name, value in fix.arguments.items()
        )

    def resume(self, earlier: Controls) -> None:
        """Take over the settings of the controls that these replace."""
        var, position = earlier.choice()
        with self.quietly():
            self.variable.choose(self._names.index(var))
            for dim, at in position:
                self.features[dim].choose(at)
            self.options.turn_to(var)
            for new, old in zip(self._kept(), earlier._kept(), strict=True):
                # A cluster that has become a factor is no longer offered.
                with suppress(TraitError):
                    new.value = old.value
            self.options.adjust_for(
                [n for n, box in earlier.options.covariates.items() if box.value]
            )
        reasons = {subject: reason for (_, subject), reason in earlier.excluded.items()}
        self.excluded = {
            (s.cohort, s.subject): reasons[s.subject]
            for s in self._catalogue.load(var, position).series
            if s.subject in reasons
        }

    def _kept(self) -> list[Any]:
        options = self.options
        wording = options.long_name, options.units, options.time_scale, options.time_zero
        return [*self.by_argument.values(), self.period_kind, self.paper, *wording]

    def set(self, arguments: Mapping[str, Any]) -> None:
        """Move the controls of these arguments, quietly. None stands for the default."""
        with self.quietly():
            self.K.max = self._most  # `settings` lowers it again, with a note if that moves K
            for name, value in arguments.items():
                if name == "covariates":
                    self.options.adjust_for(value)
                elif name == "period" and value in (None, "free"):
                    self.period_kind.value = FREE if value else AUTOMATIC
                elif name == "period":
                    self.period.value, self.period_kind.value = value, FIXED
                elif name == "method":
                    self.method.value = value.upper() if value else "Both"
                elif name == "K":
                    self.K.value = value or 1
                else:
                    unset = value is None or (name, value) in _DEFAULTS
                    self.by_argument[name].value = UNSET if unset else value

    def worded(self, advice: Advice) -> str:
        """For a report: with each fix as the controls that take it, or else as Python."""

        def as_steps(fix: Fix) -> Fix:
            if not self.can_take(fix) or fix.arguments.get("inference"):  # which no report takes
                return replace(fix, words=f"{fix.words} (in Python)")
            if not fix.arguments:
                return fix
            folded = ", under More options" * (fix.arguments.keys() <= self.options.arguments)
            return Fix(f"{fix.words}: in the explorer, {in_steps(fix)}{folded}")

        return str(Advice(advice.cause, map(as_steps, advice.fixes), advice.place))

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
        if self.period_kind.value != FIXED:
            with self.quietly():
                kind, self.period.value = self.period_kind.value, self._day
                self.period_kind.value = kind
        period, (var, position), asked = float(self.period.value), self.choice(), self.K.value
        if not 0 < period < math.inf:
            raise ValueError(f"The period must be a positive number; got {period:g}.")
        paired = self.paired.value if feature.shares_labels and self.paired.index else None
        stated = self.options.stated(var, paired) | ({} if paired is None else {"paired": paired})
        if self.period_kind.value != AUTOMATIC:
            stated["period"] = plain(period) if self.period_kind.value == FIXED else "free"
        pooled = POOLINGS[stated.get("pooling", "none" if self.paper.value else "partial")].borrows
        with self.quietly():
            self.K.max = min(feature.highest_order(cohorts, period, pooled), self._most)
            self.options.turn_to(var)
        self.K.disabled = self.K.max == 1
        self.options.announce(stated)
        automatic: dict[str, Any] = {"period": period}
        if len({series.subject for series in feature.series}) == 1 < len(feature.series):
            automatic["paired"] = False  # The cohorts are separate series of one subject.
        others = [*stated.get("covariates", ()), stated.get("exposure", "")]
        some = {} if list(cohorts) == feature.cohorts else {"cohorts": list(cohorts)}
        beside = tuple(name for name in others if name in self._catalogue.outlines)
        settings = Settings(
            var,
            position,
            cohorts,
            self.edits_of(var, beside),
            stated={"K": self.K.value} | stated,
            shown=_METHODS[self.method.value],
            paper=self.paper.value,
            selection=some | self._catalogue.names,
            automatic=automatic,
        )
        note = f"K was lowered from {asked} to {self.K.value}, the most that these data support."
        return settings, note if asked > self.K.value else ""

    def edits_of(self, var: Hashable, beside: tuple[str, ...]) -> Edits:
        return Edits(tuple(self.excluded.items()), *self.options.labels(var), beside)

    def reflect(self, settings: Settings) -> None:
        """Disable what has no meaning under the pooling in use."""
        pooled = settings.model.pooled
        self.method.disabled = not pooled.separates_subjects
        self.by_argument["variance"].disabled = pooled.borrows
        self.by_argument["debias"].disabled = pooled.borrows or "rts" not in settings.methods


def in_steps(fix: Fix) -> str:
    """What a fix does to the controls."""
    return joined([step for pair in fix.arguments.items() if (step := _step(*pair))])


def _step(name: str, value: Any) -> str:
    """What to do with an argument's control."""
    if name == "level":
        return "type the level under Figures"
    if name == "K":
        return "select K" if value == "auto" else f"set Harmonics to {value}"
    if name == "period":
        return f"set Period to {FREE if value == 'free' else f'{value:g}' if value else AUTOMATIC}"
    if name == "paired":
        return f"set Shared labels to {'the same' if value else 'different'} people"
    if name == "cohort":
        return f"cross the cohorts with {np.ravel(value)[-1]}"
    if name == "covariates":
        return f"adjust for {joined(np.ravel(value or 'nothing').tolist())}"
    if name == "inference":
        return f"choose {value} under Tests" if value else ""
    if name == "method":
        return f"set Method to {str(value or 'Both').upper()}"
    return "set {} to {}".format(*in_words(name, value))


def _cohort_button(label: Any, color: str) -> Any:
    look = {"tooltip": f"Show or hide {label}", "layout": {"border_left": f"8px solid {color}"}}
    return w.ToggleButton(True, description=str(label), **look).add_class("circxr-wraps")
