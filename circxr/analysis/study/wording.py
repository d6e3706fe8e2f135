"""Parts of messages and labels."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

NO_UNIT = "unit of period"
"""A result's ``time_units`` if its times were bare numbers that are unlikely to be hours."""


def listing(names: Iterable[Any], most: int = 12) -> str:
    names = [name.item() if isinstance(name, np.generic) else name for name in names]
    rest = f", ... ({len(names)} in all)" if len(names) > most else ""
    return (", ".join(map(repr, names[:most])) or "none") + rest


def counted(count: float, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,.0f} {noun}s"


def with_units(name: Any, units: Any) -> str:
    """A name and its units, unless the name states them already."""
    name, units = str(name), str(units or "")
    if units in ("", "1", NO_UNIT) or _states(name, units):
        return name
    return f"{name}, {units}" if name.endswith(")") else f"{name} ({units})"


def _states(name: str, units: str) -> bool:
    def plain(words: str) -> str:
        return unicodedata.normalize("NFKC", words).casefold().replace("μ", "u").strip()

    unit = r"\s*".join(map(re.escape, plain(units).replace(" ", "")))
    # A bare last letter is more often part of the name, as in "vitamin C".
    before = r"(^|[,\s_])" if len(units) > 1 else r"(^|,\s*|\sin\s)"
    return bool(re.search(rf"[(\[]\s*{unit}\s*[)\]]|{before}{unit}$", plain(name)))


def after_number(unit: Any) -> str:
    """A unit of time as it follows a number: " h", or nothing if the times have none."""
    return "" if unit == NO_UNIT else f" {unit}"
