"""The explorer's settings, and the results that follow from them. There are no widgets here."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import xarray as xr

from circxr.analysis import fit
from circxr.analysis.layout import Study, resolve
from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.core.settings import Model
from circxr.plot.inputs import Scene, by_method, one_feature
from circxr.widgets.source import Entry, Feature

Progress = Callable[[int, int], None]
SAME_FOR_BOTH = ("rhythmic", "equal_midlines")
MOST_KEPT = 32  # first stages that are remembered, so that going back to a setting costs nothing


def _silence_failures() -> None:
    """The explorer shows `failure` in place. Unlike catch_warnings, this is safe in threads."""
    warnings.filterwarnings("ignore", "Some results are NaN", module=r"circxr\.widgets\.")


@dataclass(frozen=True)
class Settings:
    var: Hashable
    feature: tuple[tuple[Hashable, int], ...]
    """A position along each dimension of features."""
    cohorts: tuple[Any, ...]
    excluded: tuple[Entry, ...]
    K: int
    period: float
    methods: tuple[str, ...]
    noise: str
    debias: bool
    paired: bool | None


@dataclass(frozen=True)
class Question:
    hypothesis: str
    inference: str | None
    pairwise: bool
    n_resamples: int
    rng: int


@dataclass(frozen=True)
class Call:
    """A call of the accessor. It can be run, or printed as code."""

    target: str
    function: str
    positional: tuple[Any, ...]
    keywords: dict[str, Any]

    def run(self, data: xr.DataArray, **more: Any) -> xr.Dataset:
        _silence_failures()
        return getattr(data.cosinor, self.function)(*self.positional, **self.keywords, **more)

    def __str__(self) -> str:
        arguments = [*map(repr, self.positional), *(f"{k}={v!r}" for k, v in self.keywords.items())]
        start = f"{self.target} = chosen.cosinor.{self.function}("
        line = ", ".join(arguments)
        return f"{start}{line})" if len(start + line) < 96 else f"{start}\n    {line}\n)"


class State:
    """Everything that one set of settings gives. Each result is computed when first asked for."""

    data: xr.DataArray
    _study: Study
    _memo: fit.Memo
    _people: tuple[Any, ...]

    def __init__(self, feature: Feature, settings: Settings, before: State | None = None) -> None:
        self.feature, self.settings = feature, settings
        self._people = (feature, settings.excluded, settings.cohorts)
        if before is not None and before._people == self._people and len(before._memo) < MOST_KEPT:
            self.data, self._study, self._memo = before.data, before._study, before._memo
            return
        self.data = feature.without(settings.excluded)
        cohorts = list(settings.cohorts) if feature.study.grouped else None
        self._study = resolve(self.data, replace(feature.selection, cohorts=cohorts))
        self._memo = {}

    def _options(self, method: str, with_order: bool = True) -> dict[str, Any]:
        """Those that all calls share, without the ones that are at their defaults."""
        s, names = self.settings, vars(self.feature.selection)
        options: dict[str, Any] = {"K": s.K} if with_order else {}
        optional = {
            "period": s.period != 24 and s.period,
            "noise": s.noise != "independent" and s.noise,
            "debias": s.debias and method == "rts",
            "cohorts": list(s.cohorts) != self.feature.cohorts and list(s.cohorts),
            **{role: names[role] or False for role in ("subject", "time", "cohort")},
        }
        return options | {name: value for name, value in optional.items() if value is not False}

    def _pairing(self) -> dict[str, Any]:
        return {} if self.settings.paired is None else {"paired": self.settings.paired}

    def fit_calls(self) -> dict[str, Call]:
        return {m: Call(m, f"fit_{m}", (), self._options(m)) for m in self.settings.methods}

    def difference_calls(self) -> dict[str, Call]:
        if len(self.settings.cohorts) < 2 or self.needs_pairing:
            return {}
        return {
            m: Call(
                f"{m}_differences",
                "differences",
                (),
                {"method": m, **self._options(m), **self._pairing()},
            )
            for m in self.settings.methods
        }

    def test_calls(self, question: Question) -> dict[str, Call]:
        q, methods, calls = question, self.settings.methods, {}
        for method in methods[-1:] if q.hypothesis in SAME_FOR_BOTH else methods:
            options = {"method": method, **self._options(method)}
            if HYPOTHESES[q.hypothesis].compares:
                options |= self._pairing() | ({"pairwise": True} if q.pairwise else {})
            if q.inference:
                resampling = {"n_resamples": q.n_resamples, "rng": q.rng, "keep_null": True}
                options |= {"inference": q.inference, **resampling}
            calls[method] = Call(f"{method}_test", "test", (q.hypothesis,), options)
        return calls

    def order_call(self, max_K: int, n_resamples: int, rng: int) -> Call:
        methods = self.settings.methods
        options = {"method": list(methods), **self._options(methods[-1], with_order=False)}
        resampling = {"max_K": max_K, "n_resamples": n_resamples, "rng": rng}
        return Call("order", "select_order", (), options | resampling)

    @cached_property
    def needs_pairing(self) -> bool:
        s = self.settings
        entries = {(one.cohort, one.subject) for one in self.feature.series} - set(s.excluded)
        labels = [subject for cohort, subject in entries if cohort in s.cohorts]
        return s.paired is None and len(set(labels)) < len(labels)

    def _models(self) -> dict[str, Model]:
        s = self.settings
        self._study.clock.check(s.period)
        _silence_failures()
        return {
            m: Model(s.K, s.period, m, noise=s.noise, debias=s.debias and m == "rts")
            for m in s.methods
        }

    @cached_property
    def fits(self) -> dict[str, xr.Dataset]:
        """What `fit_calls` give, but from one first stage."""
        return {
            m: fit.fit(self._study, model, None, self._memo) for m, model in self._models().items()
        }

    @cached_property
    def differences(self) -> dict[str, xr.Dataset]:
        models, paired = self._models(), self.settings.paired
        return {
            m: fit.differences(self._study, models[m], paired, self._memo)
            for m in self.difference_calls()
        }

    @cached_property
    def scene(self) -> Scene:
        fits = [one_feature(result, "curves", "fit") for result in self.fits.values()]
        return Scene(by_method(fits), self.feature.series)

    @cached_property
    def with_everyone(self) -> State:
        """The same without exclusions, to show an excluded subject's own curve."""
        if not self.settings.excluded:
            return self
        return State(self.feature, replace(self.settings, excluded=()))

    def test(self, question: Question, progress: Progress) -> dict[str, xr.Dataset]:
        calls = self.test_calls(question)

        def share(i: int) -> Progress:
            return lambda done, total: progress(i * total + done, len(calls) * total)

        return {
            method: call.run(self.data, progress=share(i))
            for i, (method, call) in enumerate(calls.items())
        }
