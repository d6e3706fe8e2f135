"""Means in named parts of the cycle, as a labelled result."""

import datetime
import json
import re
from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import quantities
from circxr.analysis.calls.quantities import Measure
from circxr.analysis.results.labelling import COHORT, SUBJECT, Field, labels, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.clock import Clock
from circxr.analysis.study.layout import Data, Selection, Study, listing, resolve
from circxr.analysis.study.roles import find_roles, variables_of
from circxr.analysis.study.time_values import clock_hours
from circxr.core.population.quantities import Scale
from circxr.core.settings import is_number
from circxr.core.shapes import windows as core
from circxr.core.types import Array

_WITH_OFFSET = re.compile(r"(.+?)\s*([-+])\s*(\d+\.?\d*|\.\d+)")
_EXAMPLE = "{'light': (0, 12), 'dark': (12, 24)}"


def _fields(study: Study, n_windows: int) -> dict[str, Field]:
    each, pair = ("window",), ("window_pair",)
    area = "{value} × {time}" if study.array.attrs.get("units") else ""
    measures = {
        "window_mean": Measure("time-weighted mean", "{value}", Scale.POSITIVE, each),
        "window_area": Measure("area under the curve", area, Scale.POSITIVE, each),
    }
    if n_windows > 1:
        measures |= {
            "window_contrast": Measure("second window less first", "{value}", dims=pair),
            "window_ratio": Measure("second window over first", "1", Scale.POSITIVE, pair),
        }
    fields = quantities.fields(measures, study)
    if n_windows > 1:
        fields["window_contrast_pvalue"] = Field((*COHORT, *pair), "p-value of equal windows")
    for name, measure in measures.items():
        fields[f"subject_{name}"] = Field((*SUBJECT, *measure.dims), measure.words, measure.units)
    return fields | {
        "window_n_subjects": Field((*COHORT, *each), "subjects with a mean", dtype=np.int64),
        "subject_window_coverage": Field((*SUBJECT, *each), "share of the window that is sampled"),
        "subject_window_limitation": text_field(
            (*SUBJECT, *each), "why the mean is NaN; empty if it is not", core.Limitation
        ),
    }


def windows(
    data: Data,
    selection: Selection,
    limits: Any,
    period: Any,
    paired: bool | None,
    confidence_level: float,
) -> xr.Dataset:
    study = resolve(data, selection)
    period = study.clock.checked_period(period)
    if not isinstance(limits, Mapping) or not limits:
        raise ValueError(f"windows must map names to limits, as in {_EXAMPLE}; got {limits!r}.")
    placed = [_placed(name, ends, data, selection, study, period) for name, ends in limits.items()]
    both: np.ndarray = np.transpose(placed, (1, 2, 0))
    starts, lengths = both
    options = quantities.options(study, paired, confidence_level)
    if study.times.shape[-1] < 2 and (study.roster.cluster is not None or selection.covariates):
        raise ValueError("With one sample a subject, windows take no covariates and no cluster.")

    each = partial(core.of_subjects, starts=starts, lengths=lengths, period=period)
    averaged = partial(core.of_cohorts, limits=both, period=period, **options)
    names = list(map(str, limits))
    coords = {"window": labels(names)}
    if len(names) > 1:
        coords["window_pair"] = labels(f"{b} vs {a}" for a, b in combinations(names, 2))
    given = {str(name): list(map(str, ends)) for name, ends in limits.items()}
    attrs = {"period": period, "windows": json.dumps(given)}
    fields = _fields(study, len(names))
    result = quantities.result("windows", study, fields, attrs, confidence_level, period, **coords)
    return execute(study, Plan(quantities.in_two_stages(each, averaged), result))


def _placed(
    name: Any, ends: Any, data: Data, selection: Selection, study: Study, period: float
) -> tuple[Array, Array]:
    """Each roster entry's start and length. An end before the start is in the next cycle."""
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(
            f"Window {name!r} needs a start and an end, as in {_EXAMPLE}; got {ends!r}."
        )
    start, end = (_limit(limit, data, selection, study) for limit in ends)
    length = end - start
    fixed = not any(isinstance(limit, str) and clock_hours(limit) is None for limit in ends)
    if fixed and (length[0] == 0 or not -period < length[0] <= period * (1 + core.ROUNDING)):
        raise ValueError(
            f"Window {name!r} runs from {ends[0]} to {ends[1]}, but it must have a length, of at "
            f"most one period ({period:g}). The whole cycle is (0, {period:g})."
        )
    whole = np.isclose(length, period)
    return start, np.where(whole, period, length % period)


def _limit(limit: Any, data: Data, selection: Selection, study: Study) -> Array:
    """For each roster entry, on the study's clock."""
    n_entries, variables = len(study.roster.cohort), variables_of(data)
    number = study.clock.period(limit)  # which turns a timedelta into the unit of the times
    if is_number(number) and np.isfinite(number):
        return np.full(n_entries, float(number))
    if isinstance(limit, str | datetime.time) and (hours := clock_hours(limit)) is not None:
        if study.clock.scale not in ("", "clock"):
            raise ValueError(
                f"The limit {limit!r} is a clock time, but the times are on the scale "
                f"{study.clock.scale!r}. Give it as a number on that scale."
            )
        return np.full(n_entries, study.clock.period(datetime.timedelta(hours=hours)))
    name, offset = limit if isinstance(limit, str) else "", 0.0
    if name not in variables and (parts := _WITH_OFFSET.fullmatch(name)):
        name, offset = parts[1], float(parts[2] + parts[3])
    own = [n for n, v in variables.items() if set(v.dims) <= set(study.entry_dims)]
    own = [n for n in own if n not in study.entry_dims]
    if name not in own:
        raise ValueError(
            f"The limit {limit!r} is no number, no clock time such as '22:00', and no coordinate "
            f"with a value for each subject, as in 'wake' or 'wake + 1'. Those are: {listing(own)}."
        )
    roles = find_roles(data, selection.subject, selection.time, selection.cohort)
    zeros = study.clock.times - Clock.from_marker(variables, roles, name).times
    zeros = zeros.reduce(np.fmax.reduce, str(study.sample_dim))  # the same at every sample
    return study.by_entry(zeros) + offset
