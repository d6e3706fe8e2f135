"""The controls above the explorer's tabs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from circxr.plot.inputs import cohort_labels
from circxr.plot.style import cohort_colors, shortened
from circxr.widgets import display
from circxr.widgets.source import Entry, Feature, Source
from circxr.widgets.state import Settings

MOST_LISTED = 50
MOST_HARMONICS = 20
METHODS = {"STS": ("sts",), "RTS": ("rts",), "Both": ("sts", "rts")}


class Picker:
    """A drop-down list. If it would be long, a search box fills it with the best matches."""

    def __init__(self, title: str, labels: Sequence[str], first: int, name: str) -> None:
        w = display.ipywidgets()
        self.title, self._labels = title, labels
        self._folded = [label.casefold() for label in labels]
        self.search = w.Text(placeholder=f"search {len(labels):,}", layout={"width": "130px"})
        self.list = w.Dropdown(layout={"width": "220px" if len(labels) > MOST_LISTED else "170px"})
        self.changed: Callable[[], None] = lambda: None
        self._filling = False
        self._fill(sorted({first, *range(min(len(labels), MOST_LISTED))}), first)
        self.search.observe(self._searched, "value")
        self.list.observe(lambda _: self._filling or self.changed(), "value")
        parts = [self.search, self.list] if len(labels) > MOST_LISTED else [self.list]
        self.widget = display.labelled(title, *parts, name=name)

    def _fill(self, positions: Sequence[int], chosen: int | None) -> None:
        self._filling = True
        self.list.options = [(self._labels[i], i) for i in positions]
        self.list.value = chosen
        self._filling = False

    def _searched(self, _: Any) -> None:
        query = self.search.value.strip().casefold()

        def rank(i: int) -> tuple[bool, bool]:
            names = self._folded[i].split(" · ")
            return query not in names, not any(name.startswith(query) for name in names)

        found = sorted((i for i, text in enumerate(self._folded) if query in text), key=rank)
        found, before = found[:MOST_LISTED], self.list.value
        if not query and before is not None:
            self._fill(sorted({before, *found}), before)
        else:
            self._fill(found, found[0] if found else None)
        self.changed()

    @property
    def position(self) -> int:
        if self.list.value is None:
            raise ValueError(f"No {self.title.lower()} matches {self.search.value!r}.")
        return int(self.list.value)


class Controls:
    def __init__(self, source: Source, K: int, period: float, changed: Callable[[], None]) -> None:
        w = display.ipywidgets()
        self._source, self._quiet = source, False
        self._names = list(source.outlines)
        first = self._names.index(source.first)
        self.variable = Picker("Variable", [str(n) for n in self._names], first, "variable")
        self.features = {
            dim: Picker(str(dim).capitalize(), source.labels(dim), 0, "feature")
            for dim in source.feature_dims
        }
        self.colors = cohort_colors(cohort_labels(source.outlines[source.first]))
        self.cohorts = {
            label: w.ToggleButton(
                True,
                description=shortened(label, 24),
                tooltip=f"Show or hide {label}",
                layout={"width": "auto", "border_left": f"8px solid {color}"},
            )
            for label, color in self.colors.items()
        }
        pairings = {"choose…": None, "the same people": True, "different people": False}
        self.paired = w.Dropdown(options=pairings, layout={"width": "165px"})
        self._most = max(K, MOST_HARMONICS)
        self.K = w.IntSlider(K, 1, self._most, continuous_update=False, layout={"width": "150px"})
        self.select = w.Button(
            description="Select K",
            tooltip="Add harmonics for as long as they are significant",
            layout={"width": "80px"},
        )
        self.method = w.ToggleButtons(
            options=list(METHODS),
            value="Both",
            tooltips=[
                "Average the subjects' curves",
                "Average amplitudes and peak times apart",
                "",
            ],
            style={"button_width": "56px"},
        )
        self.period = w.FloatText(period, layout={"width": "80px"})
        noises = {"independent": "independent", "ar1 (correlated)": "ar1"}
        self.noise = w.Dropdown(options=noises, layout={"width": "135px"})
        self.debias = w.Checkbox(description="debias", indent=False, layout={"width": "80px"})
        self.excluded: tuple[Entry, ...] = ()

        def notify(_: Any = None) -> None:
            if not self._quiet:
                changed()

        for picker in (self.variable, *self.features.values()):
            picker.changed = notify
        plain = (self.paired, self.K, self.method, self.period, self.noise, self.debias)
        for control in (*self.cohorts.values(), *plain):
            control.observe(notify, "value")

        cohorts = display.labelled("Cohorts", *self.cohorts.values())
        self._pairing = display.labelled("Shared labels are (paired)", self.paired, name="paired")
        display.show_if(len(self._names) > 1, self.variable.widget)
        display.show_if(len(self.cohorts) > 1, cohorts)
        display.show_if(False, self._pairing)
        unit = source.outlines[source.first].clock.unit
        pickers = [picker.widget for picker in (self.variable, *self.features.values())]
        model = display.row(
            display.labelled("Harmonics (K)", self.K, self.select, name="order"),
            display.labelled("Method", self.method),
            display.labelled(f"Period ({unit})" if unit else "Period", self.period, name="period"),
            display.labelled("Noise", self.noise),
            display.labelled("RTS amplitude", self.debias, name="debias"),
        )
        self.widget = w.VBox([display.row(*pickers, cohorts, self._pairing), model])

    @contextmanager
    def quietly(self) -> Iterator[None]:
        self._quiet = True
        try:
            yield
        finally:
            self._quiet = False

    def choice(self) -> tuple[Hashable, tuple[tuple[Hashable, int], ...]]:
        """The variable, and a position along each of its dimensions of features."""
        var = self._names[self.variable.position]
        dims = self._source.outlines[var].feature_dims
        for dim, picker in self.features.items():
            display.show_if(dim in dims, picker.widget)
        return var, tuple((dim, self.features[dim].position) for dim in dims)

    def settings(self, feature: Feature) -> tuple[Settings, str]:
        """What the controls say once they are fitted to the data, and a note if that moved K."""
        display.show_if(feature.shares_labels, self._pairing)
        methods = METHODS[self.method.value]
        self.debias.disabled = "rts" not in methods
        cohorts = tuple(label for label, button in self.cohorts.items() if button.value)
        if not cohorts:
            raise ValueError("No cohort is chosen. Press one under Cohorts.")
        period = float(self.period.value)
        if not 0 < period < float("inf"):
            raise ValueError(f"The period must be a positive number; got {period:g}.")
        before = self.K.value
        with self.quietly():
            self.K.max = min(feature.highest_order(cohorts, period), self._most)
        self.K.disabled = self.K.max == 1
        note = f"K was lowered from {before} to {self.K.max}, the most that these data support."
        settings = Settings(
            *self.choice(),
            cohorts=cohorts,
            excluded=self.excluded,
            K=self.K.value,
            period=int(period) if period.is_integer() else period,
            methods=methods,
            noise=self.noise.value,
            debias=self.debias.value and "rts" in methods,
            paired=self.paired.value if feature.shares_labels else None,
        )
        return settings, note if self.K.value < before else ""
