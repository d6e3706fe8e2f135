"""Crossed factors whose cells are the cohorts, and the contrasts of their terms.

A term is a main effect or an interaction. Its contrasts take each level against the first, and
weigh the levels of the other factors equally, whatever the cells' sizes (type III tests).
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from circxr.core.types import Array


@dataclass(frozen=True)
class Contrast:
    term: str
    label: str
    within: str
    """For a simple effect, the levels at which the other factors are held; otherwise empty."""
    strata: Array
    """(stratum, cohort): the contrast at each level of the other factors, as −1, 0 and 1."""
    estimable: bool
    """Whether all of its cells are among the cohorts."""

    @property
    def is_interaction(self) -> bool:
        return bool(np.count_nonzero(self.strata[0]) > 2)

    @property
    def weights(self) -> Array:
        return self.strata.mean(axis=0)


@dataclass(frozen=True)
class Factors:
    names: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    codes: Array
    """(factor, cohort): the position of each cohort's level in `levels`."""

    @property
    def terms(self) -> dict[str, tuple[int, ...]]:
        """The factors in each term, by its name: main effects first, and then "a:b"."""
        factors = range(len(self.names))
        return {
            ":".join(self.names[f] for f in term): term
            for size in factors
            for term in combinations(factors, size + 1)
        }

    def contrasts(self) -> list[Contrast]:
        """Those of every term, and then each factor's simple effects."""
        found = [contrast for term in self.terms for contrast in self.of_term(term)]
        for factor, name in enumerate(self.names):
            others = [f for f in range(len(self.names)) if f != factor]
            for held in product(*(range(len(self.levels[f])) for f in others)):
                found += self.of_term(name, held=dict(zip(others, held, strict=True)))
        return found

    def of_term(
        self, name: str, held: dict[int, int] | None = None, by_alphabet: bool = False
    ) -> list[Contrast]:
        """``held`` fixes other factors' levels. The first level may be taken ``by_alphabet``."""
        term, held = self.terms[name], held or {}
        first = [levels.index(min(levels)) if by_alphabet else 0 for levels in self.levels]
        ranges = [[held[f]] if f in held else range(len(own)) for f, own in enumerate(self.levels)]
        within = ", ".join(self.levels[f][level] for f, level in held.items())
        others = [f for f in range(len(self.names)) if f not in term]
        found = []
        for chosen in product(*([i for i in ranges[f] if i != first[f]] for f in term)):
            signs, parts = np.ones(self.codes.shape[1]), []
            for f, level in zip(term, chosen, strict=True):
                signs = signs * ((self.codes[f] == level) * 1.0 - (self.codes[f] == first[f]))
                parts.append(f"{self.levels[f][level]} - {self.levels[f][first[f]]}")
            strata = np.array(
                [
                    signs * np.equal(self.codes[others].T, stratum).all(axis=1)
                    for stratum in product(*(ranges[f] for f in others))
                ]
            )
            words = parts[0] if len(parts) == 1 else " × ".join(f"({part})" for part in parts)
            label = f"{name}: {words}" + (f" in {within}" if within else "")
            complete = bool((np.abs(strata).sum(axis=1) == 2 ** len(term)).all())
            found.append(Contrast(name, label, within, strata, complete))
        return found

    def missing_cells(self, usable: Array) -> list[str]:
        """The labels of the cells that are no cohort, or not a ``usable`` one."""
        present = {tuple(cell) for cell in self.codes.T[usable].tolist()}
        return [
            ", ".join(levels[i] for levels, i in zip(self.levels, cell, strict=True))
            for cell in product(*(range(len(levels)) for levels in self.levels))
            if cell not in present
        ]
