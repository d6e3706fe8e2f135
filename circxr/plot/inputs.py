"""The measurements and results of one feature, in the form that the figures draw from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis import fit as fitting
from circxr.analysis.layout import Data, Selection, Study, listing, resolve
from circxr.analysis.results import feature_dims, kind_of, with_cohorts
from circxr.core.harmonics import TAU
from circxr.core.settings import Model, one_of
from circxr.core.types import Array
from circxr.plot.canvas import Cycle
from circxr.plot.style import with_units
from circxr.report.tables import method_name

BINS = 144
"""In a cycle, for dense data: ten minutes each on a 24-hour clock."""
Results = xr.Dataset | Sequence[xr.Dataset] | None


@dataclass(eq=False)
class Series:
    """One subject's samples in one cohort."""

    cohort: Any
    subject: Any
    row_times: Array
    row_values: Array
    _binned: dict[float, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Times and values, in order of time and without gaps."""
        seen = np.isfinite(self.row_values) & np.isfinite(self.row_times)
        times, values = self.row_times[seen], self.row_values[seen].astype(float)
        order = np.argsort(times, kind="stable") if (np.diff(times) < 0).any() else slice(None)
        return times[order], values[order]

    def binned(self, period: float) -> tuple[Array, Array]:
        if period not in self._binned:
            self._binned = {period: bin_means(*self.samples, period)}
        return self._binned[period]


def bin_means(times: Array, values: Array, period: float, bins: int = BINS) -> tuple[Array, Array]:
    """The mean place in the cycle, and the mean value, of each bin that has samples."""
    turns = times / period
    turns -= np.floor(turns + 1e-9)
    index = (turns * bins + 1e-6).astype(np.intp).clip(0, bins - 1)
    count = np.bincount(index, minlength=bins)
    used = count > 0
    place, mean = (np.bincount(index, x, bins)[used] / count[used] for x in (turns, values))
    return place * period, mean


def cohort_labels(study: Study) -> list[Any]:
    """As `with_cohorts` names them in a result."""
    if not study.grouped and "cohort" in study.array.coords and not study.array["cohort"].ndim:
        return [study.array["cohort"].item()]
    return list(study.roster.cohort_labels.tolist())


def cohort_name(label: Any) -> str:
    return "all subjects" if label == "all" else str(label)


def in_memory(study: Study) -> Study:
    """Of a study of one feature."""
    if many := [dim for dim in study.feature_dims if study.array.sizes[dim] > 1]:
        raise _choose_one(study.array, many)
    return replace(study, values=np.asarray(study.values))


def series_of(study: Study) -> list[Series]:
    """Those that have data, cohort by cohort, of a study `in_memory`."""
    roster, cohorts = study.roster, cohort_labels(study)
    values, subjects = study.values.reshape(study.values.shape[-2:]), roster.subject_labels.tolist()
    times = np.broadcast_to(study.times, values.shape)
    return [
        Series(cohorts[roster.cohort[i]], subjects[roster.subject[i]], times[i], values[i])
        for i in np.argsort(roster.cohort, kind="stable")
        if not np.isnan(values[i]).all()
    ]


def _choose_one(data: Data, dims: list[Hashable]) -> ValueError:
    first = listing(data[dims[0]].values[:1])
    return ValueError(
        f"This figure shows one feature, but there are {data.sizes[dims[0]]:,} along {dims[0]!r}. "
        f"Choose one first, as in .sel({dims[0]}={first}), or use .cosinor.plot.heatmap()."
    )


def listed(results: Results) -> list[xr.Dataset]:
    found: Any = (
        [] if results is None else results if isinstance(results, list | tuple) else [results]
    )
    if not all(isinstance(result, xr.Dataset) for result in found):
        raise TypeError(f"Expected a circxr result or a list of them; got {results!r:.80}.")
    return list(found)


def one_feature(result: Data, figure: str, kind: str) -> xr.Dataset:
    """A result in memory, with the dimensions that a selection may have taken from it."""
    kind_of(result, f"plot.{figure}()", kind)
    assert isinstance(result, xr.Dataset)
    dims = feature_dims(result)
    if many := [dim for dim in dims if result.sizes[dim] > 1]:
        raise _choose_one(result, many)
    result = result.squeeze(dims) if dims else result
    if kind in ("fit", "differences") and result.sizes.get("harmonic") != result.attrs["K"]:
        raise ValueError(f"plot.{figure}() needs the result with all of its harmonics.")
    lazy = any(variable.chunks for variable in result.variables.values())
    return with_cohorts(result.compute() if lazy else result)


def choose(known: Sequence[Any], wanted: Any, what: str) -> list[Any]:
    """The ``wanted`` labels, in their order; all if it is None."""
    if wanted is None:
        return list(known)
    wanted = [wanted] if np.ndim(wanted) == 0 else np.asarray(wanted, object).tolist()
    if (unknown := [label for label in wanted if label not in known]) or not wanted:
        raise ValueError(f"There is no {what} {listing(unknown)}. Choose from: {listing(known)}.")
    return list(dict.fromkeys(wanted))


def cycle_of(result: xr.Dataset) -> Cycle:
    return Cycle.of(result.attrs["period"], result.attrs["time_units"], result.attrs["origin"])


def value_label(result: xr.Dataset) -> str:
    return with_units(result.attrs["variable_long_name"], result.attrs["variable_units"])


def by_method(results: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Results to draw side by side."""
    named = {method_name(result): result for result in results}
    if len(named) < len(results):
        raise ValueError(
            "Results drawn together must differ in method, which sets their line style. Draw "
            "results of one method on separate axes."
        )
    first = results[0]
    for result in results[1:]:
        same = all(result.attrs[k] == first.attrs[k] for k in ("period", "origin", "variable"))
        if not same or result["cohort"].values.tolist() != first["cohort"].values.tolist():
            raise ValueError(
                "Results drawn together need the same variable, period, origin and cohorts."
            )
    return named


@dataclass(frozen=True, eq=False)
class Scene:
    """Fits of one feature, and the measurements if they are at hand."""

    fits: dict[str, xr.Dataset]
    """By the name of their method."""
    series: Sequence[Series] = ()

    @cached_property
    def fit(self) -> xr.Dataset:
        """For what the methods share: settings, and the subjects' own estimates."""
        return list(self.fits.values())[-1]

    @cached_property
    def cohorts(self) -> list[Any]:
        return list(self.fit["cohort"].values.tolist())

    @cached_property
    def cycle(self) -> Cycle:
        return cycle_of(self.fit)

    @cached_property
    def terms(self) -> dict[tuple[Any, Any], Array]:
        """For each fitted (cohort, subject): the midline, then amplitude × exp(i phase)."""
        midline, amplitude, phase = (
            self.fit.variables[f"subject_{name}"].transpose("cohort", "subject", ...).values
            for name in ("midline", "amplitude", "phase")
        )
        terms = np.dstack([midline, amplitude * np.exp(1j * np.nan_to_num(phase))])
        subjects = self.fit["subject"].values.tolist()
        cells = zip(*np.nonzero(np.isfinite(midline)), strict=True)
        return {(self.cohorts[c], subjects[s]): terms[c, s] for c, s in cells}

    def curve(self, cohort: Any, subject: Any, times: Array) -> Array:
        """What ``predict(times, level="subject")`` gives, without its cost on a million times."""
        turn = np.exp(1j * TAU / self.cycle.period * times)
        total = np.zeros_like(turn)
        for term in self.terms[cohort, subject][::-1]:
            total *= turn
            total += term
        return total.real

    def fitted(self, cohort: Any) -> list[Series]:
        return [s for s in self.series if s.cohort == cohort and (cohort, s.subject) in self.terms]

    def name(self, cohort: Any) -> str:
        count = int(self.fit.variables["n_subjects"].values[self.cohorts.index(cohort)])
        return f"{cohort_name(cohort)} (n = {count:,})"

    def only(self, cohorts: Any) -> Scene:
        if (chosen := choose(self.cohorts, cohorts, "cohort")) == self.cohorts:
            return self
        return Scene({name: f.sel(cohort=chosen) for name, f in self.fits.items()}, self.series)


def models(study: Study, K: int | None, period: Any, method: str | None) -> list[Model]:
    method = one_of("method", "both" if method is None else method, ("sts", "rts", "both"))
    model = Model(1 if K is None else K, study.clock.period(24 if period is None else period))
    study.clock.check(model.period)
    return [replace(model, method=m) for m in ("sts", "rts") if method in (m, "both")]


def study_of(data: Data, selection: Selection, fits: Sequence[xr.Dataset]) -> Study:
    """The measurements, on the clock of their fits if there are any."""
    if not fits:
        return resolve(data, selection)
    attrs = fits[0].attrs
    if selection.var is None and isinstance(data, xr.Dataset) and attrs["variable"] in data:
        selection = replace(selection, var=attrs["variable"])
    origin = None if attrs["origin"] == "time 0" else attrs["origin"]
    study = resolve(data, replace(selection, origin=origin, cohorts=None))
    ours = {"variable": str(study.array.name or "value")}
    theirs = {"variable": attrs["variable"]}
    for name, coord in study.array.coords.items():
        if name in fits[0].coords and not coord.ndim and not fits[0][name].ndim:
            ours[str(name)], theirs[str(name)] = str(coord.values), str(fits[0][name].values)
    for name in ours:
        if ours[name] != theirs[name]:
            raise ValueError(
                f"The fit is of the {name} {theirs[name]!r}, but these data are of {ours[name]!r}."
            )
    return study


def refuse_settings(**settings: Any) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(f"A result keeps its own settings: leave out {', '.join(given)}.")


def gather(
    data: Data,
    figure: str,
    selection: Selection,
    fit: Results,
    K: int | None,
    period: Any,
    method: str | None,
) -> tuple[Scene, list[Any]]:
    """The scene for a figure called on measurements or on a fit, and all the cohorts there are."""
    is_result = "circxr_result" in data.attrs
    fits = [one_feature(f, figure, "fit") for f in [*[data] * is_result, *listed(fit)]]
    if fits:
        refuse_settings(K=K, period=period, method=method)
    if is_result:
        refuse_settings(var=selection.var)
        scene = Scene(by_method(fits))
        return scene.only(selection.cohorts), scene.cohorts
    study = in_memory(study_of(data, selection, fits))
    memo: fitting.Memo = {}
    fits = fits or [
        one_feature(fitting.fit(study, model, None, memo), figure, "fit")
        for model in models(study, K, period, method)
    ]
    scene = Scene(by_method(fits), series_of(study))
    if not any((s.cohort, s.subject) in scene.terms for s in scene.series):
        raise ValueError("The fit has none of these data's subjects. Pass a fit of these data.")
    every = cohort_labels(resolve(data, replace(selection, var=study.array.name, cohorts=None)))
    return scene.only(selection.cohorts), [*every, *scene.cohorts]
