"""A choice among a few variables, or among tens of thousands of genes."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from circxr.widgets import elements

MOST_LISTED = 50


class Picker(elements.Watcher):
    """A drop-down list. If it would be long, a search box fills it with the best matches."""

    def __init__(
        self, title: str, labels: Sequence[str], name: str, changed: Callable[[], None]
    ) -> None:
        self.title, self._labels = title, labels
        self._folded = [label.casefold() for label in labels]
        self.search = w.Text(placeholder=f"search {len(labels):,}", layout={"width": "130px"})
        self.list = w.Dropdown(layout={"width": "220px" if len(labels) > MOST_LISTED else "170px"})
        self._fill(range(min(len(labels), MOST_LISTED)), 0)
        self.watch(self._searched, self.search)
        self.watch(changed, self.search, self.list)
        parts = [self.search, self.list] if len(labels) > MOST_LISTED else [self.list]
        self.widget = elements.labelled(title, *parts, name=name)

    def _fill(self, positions: Sequence[int], chosen: int | None) -> None:
        with self.quietly():
            self.list.options = [(self._labels[i], i) for i in positions]
            self.list.value = chosen

    def _searched(self) -> None:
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

    def choose(self, position: int) -> None:
        """Without a call of ``changed``."""
        listed = [value for _, value in self.list.options]
        self._fill(listed if position in listed else [position, *listed][:MOST_LISTED], position)

    @property
    def position(self) -> int:
        if self.list.value is None:
            raise ValueError(f"No {self.title.lower()} matches {self.search.value!r}.")
        return int(self.list.value)
