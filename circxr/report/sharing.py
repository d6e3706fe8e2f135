"""Say once what several variables have in common, and name them where they do not."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import itemgetter
from typing import TypeVar

from circxr._advice import Advice
from circxr.text.phrases import joined

MOST_LISTED = 4
Item = TypeVar("Item")


def merged(by_name: Mapping[str, Iterable[Item]]) -> list[tuple[Item, str]]:
    """Each distinct item, with the names of those that have it, or "" if all do.

    An item that only a later variable has precedes its successor there, so texts keep their order.
    """
    items: list[Item] = []
    owners: list[dict[str, None]] = []
    for name, own in by_name.items():
        place = len(items)
        for item in reversed(list(own)):
            if item not in items:
                items.insert(place, item)
                owners.insert(place, {})
            owners[items.index(item)][name] = None
            place = min(place, items.index(item))
    return [
        (item, _whose(list(names), [name for name in by_name if name not in names]))
        for item, names in zip(items, owners, strict=True)
    ]


def _whose(names: list[str], others: list[str]) -> str:
    """By the shorter list, where the other is long."""
    if len(names) > max(len(others), MOST_LISTED) and others:
        return f"All but {joined(others)}"
    return joined(names) if others else ""


def paragraph(by_name: Mapping[str, Iterable[str]]) -> str:
    """One, from the sentences of each variable."""

    def of_some(sentence: str, names: str) -> str:
        names = re.sub("^All but ", "all but ", names)
        return f"For {names}, " + re.sub(r"^[A-Z](?![A-Z])", lambda m: m[0].lower(), sentence)

    told, before = [], ""
    for text, names in merged(by_name):
        told.append(of_some(text, names) if names and names != before else text)
        if before and not names:
            told[-1] = of_some(text, "all variables")
        before = names
    return " ".join(told)


def cautions(by_name: Mapping[str, list[Advice]]) -> list[Advice]:
    """Those with one remedy stand as one, after all of their causes."""

    def remedy(caution: Advice) -> object:
        return caution.fixes or caution.problem

    together = []
    for shared, _ in merged({name: map(remedy, own) for name, own in by_name.items()}):
        alike = {name: [c for c in own if remedy(c) == shared] for name, own in by_name.items()}
        causes = merged({name: _causes(own) for name, own in alike.items()})
        runs = [
            (names, " ".join(c for c, _ in run)) for names, run in groupby(causes, itemgetter(1))
        ]
        words = " ".join(f"{names}: {text}" if names else text for names, text in runs)
        together.append(Advice(words, shared if isinstance(shared, tuple) else ()))
    return together


def _causes(alike: list[Advice]) -> list[str]:
    """Each sentence before a fix is a reason for it. Other cautions are kept whole."""
    parts = (re.split(r"(?<=\.) (?=[A-Z])", c.problem) if c.fixes else [c.problem] for c in alike)
    return [part for own in parts for part in own]
