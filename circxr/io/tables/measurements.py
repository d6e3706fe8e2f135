"""Measurements that are more than a number: those past a detection limit, and ``128/79``."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import NUMBER
from circxr.io.options import Options
from circxr.io.tables.cells import parse_numbers, readings, require_numbers, share
from circxr.io.tables.names import bracketed_unit
from circxr.io.tables.table import Column, name_key

_SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
_BELOW = re.compile(r"[<≤].+|b(elow )?l?l?o?[qd]|bql|bdl", re.IGNORECASE)
# These may mean "not done" as well.
_NOT_DETECTED = re.compile(r"n\.? ?d\.?|(not |un)detect(ed|able)", re.IGNORECASE)
_PRESSURE = re.compile(r"([6-9]\d|[12]\d\d) ?/ ?([2-9]\d|1\d\d)")  # in mmHg


def to_measurements(
    columns: Sequence[Column], options: Options
) -> tuple[np.ndarray, np.ndarray | None]:
    """The values as (column, row), and if any is censored, its side: -1 below, 1 above, else 0.

    A censored cell, such as ``<0.5``, has its limit as its value.
    """
    values, sides = np.empty((len(columns), len(columns[0].cells))), None
    for position, column in enumerate(columns):
        numbers, own = parse_numbers(column, options), column.sides
        values[position] = numbers.values
        if (rows := numbers.bad).size:
            codes, cells = pd.factorize(column.distinct[0][rows])
            found = [_limit(column.texts[cell], column, options) for cell in cells]
            limits, signs = np.array(found)[codes].T
            if (unknown := rows[np.isnan(limits)]).size:
                _ask_for_limit(column, int(unknown[0]), options)
                require_numbers(column, numbers._replace(bad=unknown), options)
            own = np.zeros(values.shape[1], np.int8)
            values[position, rows], own[rows] = limits, signs
        if own is not None:
            sides = np.zeros(values.shape, np.int8) if sides is None else sides
            sides[position] = own
    return values, sides


def _limit(text: str, column: Column, options: Options) -> tuple[float, int]:
    """The limit that a cell spells or that the caller gave for it (else NaN), and its side."""
    side = _SIDES.get(text[:1], -1)
    point, comma = readings(text[1:].lstrip("= ")) if text[:1] in _SIDES else (None, None)
    mark = options.decimal or column.decimal or ("?" if "," in text else ".")
    spelt = {point, comma} - {None}
    if len(spelt) == 2:
        spelt = {".": {point}, ",": {comma}}.get(mark, set())
    given = options.limit.get(text)
    if _BELOW.fullmatch(text) or _NOT_DETECTED.fullmatch(text):
        by_name = {name_key(name): limit for name, limit in options.limit.items()}
        given = options.limit.get(text, by_name.get(name_key(column.name), options.limit.get("")))
    limit = spelt.pop() if spelt else given
    return np.nan if limit is None else limit, side


def _ask_for_limit(column: Column, row: int, options: Options) -> None:
    text = column.texts[column.distinct[0][row]]
    unsure, above = _NOT_DETECTED.fullmatch(text), _SIDES.get(text[:1]) == 1
    if not (unsure or above or _BELOW.fullmatch(text)):
        return
    # Each variable has a limit of its own, whereas the columns of one variable share it.
    key = column.name if column.role == "value" and not above else text
    limit = {"limit": {key: NUMBER}}
    fixes = [Fix(f"{text!r} is {'above' if above else 'below'} a limit", limit)]
    if unsure:
        fixes.append(Fix(f"{text!r} was not measured", {"missing": [*options.missing, text]}))
    cause = f"{text!r} is not a number, and gives no limit of detection."
    raise AdviceError(cause, fixes, column.describe(row))


def split_pressure(column: Column) -> list[Column]:
    """Blood pressures like ``128/79`` as two columns. Any other column comes back alone."""
    if column.cells.dtype.kind != "O" or share(column, _PRESSURE.fullmatch) <= 0.5:
        return [column]
    pairs = [re.split(" ?/ ?", text) for text in column.texts]
    pairs = [
        pair if len(pair) == 2 else [t, t] for pair, t in zip(pairs, column.texts, strict=True)
    ]
    halves = np.array(pairs, dtype=object)[column.distinct[0]].T
    unit = column.unit or bracketed_unit(column.name)
    return [
        dataclasses.replace(column.with_cells(cells), name=name, unit=unit, whole=column.name)
        for name, cells in zip(("systolic", "diastolic"), halves, strict=True)
    ]
