"""Read the data once, a block at a time, and gather what the checks see."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from circxr.analysis.checks import influence, samples, summaries, times, values
from circxr.analysis.checks.flags import Context, Flag, describe, tally
from circxr.analysis.checks.problems import Problem, Problems
from circxr.analysis.running.runner import one_blas_thread
from circxr.analysis.study.blocks import block_shape, rows_of, whole_series
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.layout import Study
from circxr.core.records import profiles
from circxr.core.samples import Samples
from circxr.core.settings import Model
from circxr.core.types import Array, Call, Named, call_now, joined

# A summary row is one at every time and in every feature, so a few of each will show it.
PROBED_TIMES = 48
PROBED_FEATURES = 3

_Outcome = tuple[list[Flag], Named]
"""What was seen in the values, and the profile of each entry's times."""


@dataclass(frozen=True)
class _Profile:
    """Of a block of features and entries."""

    values: Named
    estimates: Named
    times: Named
    probed: Array


def check(study: Study, period: Any = 24, K: int = 1) -> Problems:
    """What looks wrong in one variable. Chunked data are computed, a block at a time."""
    return Problems(tuple(_problems(study, period, K, math.prod(study.feature_shape))))


def check_variables(studies: Sequence[Study], period: Any, K: int) -> Problems:
    """As `check`. A problem that several variables share is told once."""
    looks = sum(math.prod(study.feature_shape) for study in studies)
    names: dict[Problem, list[str]] = {}
    for study in studies:
        for problem in _problems(study, period, K, looks):
            names.setdefault(problem, []).append(str(study.array.name))
    by_kind: dict[tuple[str, str], list[Problem]] = {}
    for problem, own in names.items():
        if len(own) < len(studies):
            problem = replace(problem, message=f"In {_few(own)}: {_lower(problem.message)}")
        by_kind.setdefault((problem.kind, problem.advice), []).append(problem)
    return Problems(tuple(one for alike in by_kind.values() for one in _condensed(alike)))


def _few(names: list[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more variables" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _lower(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _condensed(alike: list[Problem], most: int = 3) -> list[Problem]:
    """A table with a column for each gene must not give a message for each."""
    if len(alike) <= most:
        return alike
    rest = alike[most - 1 :]
    subjects = tuple(dict.fromkeys(label for problem in rest for label in problem.subjects))
    message = f"{rest[0].message} There are {len(rest) - 1:,} more like this, in other variables."
    return [*alike[: most - 1], replace(rest[0], message=message, subjects=subjects)]


def _problems(study: Study, period: Any, K: int, looks: int) -> list[Problem]:
    model = Model(K=K, period=study.clock.period(period))
    clock = study.clock
    unit = clock.unit_label(model.period).removesuffix(NO_UNIT)
    dated = clock.origin is not None and clock.zeros is None and unit == "h"
    time_zero = pd.Timestamp(str(clock.origin)) if dated else None
    context = Context(study.roster, model.K, model.period, unit, looks, time_zero)
    with one_blas_thread:
        study, of_depth = samples.as_analysed(study, context)
        flags, timing = _survey(study, context)
        flags += samples.unlike_others(study, context)
    problems = times.of_study(timing, study.clock, context)
    # Curves and coverage mean nothing on times that cannot serve the period.
    moot = {influence.INFLUENCE, times.COVERAGE} if problems else set()
    flags += times.of_subjects(timing, context)
    found = tally((s for s in flags if s.kind not in moot), math.prod(study.feature_shape))
    # A subject is told of by the cause, where there is one, and not again by its effect.
    outliers = found.pop(influence.INFLUENCE, [])
    explained = {one.entry for seen in found.values() for one in seen}
    if outliers := [one for one in outliers if one.entry not in explained]:
        found[influence.INFLUENCE] = outliers
    return problems + of_depth + [describe(kind, seen, study) for kind, seen in found.items()]


def _survey(study: Study, context: Context) -> _Outcome:
    if not study.lazy:
        sizes = zip(study.values.shape, block_shape(study.values.shape), strict=True)
        cuts = [[slice(a, a + size) for a in range(0, length, size)] for length, size in sizes]
        return _pipeline(call_now, study, cuts, lambda _, where: study.values[where], context)
    import dask
    import dask.array as da

    def call_later(function: Callable[..., Any], *arguments: Any) -> Any:
        return dask.delayed(function)(*arguments)

    data = whole_series(da.asarray(study.values))
    blocks = data.to_delayed()
    cuts = [[slice(a, b) for a, b in pairwise([0, *accumulate(axis)])] for axis in data.chunks]
    return _pipeline(call_later, study, cuts, lambda index, _: blocks[index], context).compute()


def _pipeline(
    call: Call, study: Study, cuts: list[list[slice]], block: Callable[..., Any], context: Context
) -> Any:
    """``cuts`` slices each axis, and ``block`` gives a block from its index and its slices."""
    *feature_cuts, entry_cuts, _ = cuts
    measure = partial(_profile, probes=_probes(study.times), K=context.K, period=context.period)
    positions = np.arange(math.prod(study.feature_shape)).reshape(study.feature_shape)
    outcomes = []
    for index in np.ndindex(*map(len, feature_cuts)):
        features = tuple(cut[i] for cut, i in zip(feature_cuts, index, strict=True))
        parts = [
            call(
                partial(measure, times=rows_of(study.times, entries)),
                block((*index, s, 0), (*features, entries)),
            )
            for s, entries in enumerate(entry_cuts)
        ]
        judge = partial(_judge, features=np.ravel(positions[features]), context=context)
        outcomes.append(call(judge, *parts))
    return call(_merge, *outcomes)


def _probes(all_times: Array) -> Array:
    """A few of the times of the entry that has most."""
    known = np.isfinite(all_times)
    fullest = known.sum(axis=1).argmax()
    own = np.unique(all_times[fullest, known[fullest]])
    return own[:: max(1, math.ceil(len(own) / PROBED_TIMES))]


def _profile(block: Array, times: Array, probes: Array, K: int, period: float) -> _Profile:
    block = np.asarray(block).reshape(-1, *block.shape[-2:])
    untimed = np.zeros(block.shape[1], int)
    if not np.isfinite(times).all():
        lost = ~np.isfinite(times) & ~np.isnan(block)
        untimed, block = lost.any(axis=0).sum(axis=1), np.where(lost, np.nan, block)
    own = Samples.of(block, times)
    with np.errstate(all="ignore"):
        return _Profile(
            profiles.of_values(own, period),
            influence.estimates(own, K, period),
            profiles.of_times(own, K, period) | {"untimed": untimed},
            profiles.at_times(Samples(own.values[:PROBED_FEATURES], own.times), probes),
        )


def _judge(*parts: _Profile, features: Array, context: Context) -> _Outcome:
    """For a block of features, from the profiles of all its entries."""
    # A feature with too few values gives NaN, which fails every rule.
    with np.errstate(all="ignore"):
        seen = [
            *values.judge(joined([part.values for part in parts], 1), context),
            *influence.judge(joined([part.estimates for part in parts], 1), context),
        ]
        seen = [replace(one, feature=int(features[one.feature])) for one in seen]
        if features[0] == 0:
            seen += summaries.judge(np.concatenate([part.probed for part in parts], 1), context)
    return seen, joined([part.times for part in parts], 0)


def _merge(*outcomes: _Outcome) -> _Outcome:
    """Join blocks of features. An entry's times are those of the block where it has most."""
    stacked = {name: np.stack([own[name] for _, own in outcomes]) for name in outcomes[0][1]}
    fullest = stacked["count"].argmax(axis=0)
    timing = {name: array[fullest, np.arange(len(fullest))] for name, array in stacked.items()}
    timing["untimed"] = stacked["untimed"].max(axis=0)
    return [one for seen, _ in outcomes for one in seen], timing
