"""The measurements and results of one feature, in the form that the figures draw from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import events
from circxr.analysis.calls import fit as fitting
from circxr.analysis.results.labelling import as_made, feature_dims, kind_of, with_cohorts
from circxr.analysis.study import likelihood
from circxr.analysis.study.clock import NO_ORIGIN
from circxr.analysis.study.layout import Data, Selection, Study, listing, resolve
from circxr.analysis.study.sequencing import as_recorded
from circxr.analysis.study.transforms import TRANSFORMS
from circxr.analysis.study.wording import with_units
from circxr.core.families.likelihoods import FAMILIES
from circxr.core.families.observations import EXPOSURE
from circxr.core.harmonics import TAU
from circxr.core.settings import Model, one_of, positive
from circxr.core.types import Array
from circxr.plot.canvas import Cycle
from circxr.plot.style import method_key

BINS = 144
"""In a cycle, for dense data: ten minutes each on a 24-hour clock."""
MOST_AUTOCORRELATION = 0.3
"""Beyond this, the standard errors of one series are too small by a quarter or more."""
Results = xr.Dataset | Sequence[xr.Dataset] | None


@dataclass(eq=False)
class Series:
    """One subject's samples in one cohort."""

    cohort: Any
    subject: Any
    row_times: Array
    row_values: Array
    row_marks: Array | None = None
    """−1 below a detection limit, +1 above, and 0 if measured."""
    _binned: dict[float, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _places(self) -> Array:
        seen = np.flatnonzero(np.isfinite(self.row_values) & np.isfinite(self.row_times))
        return seen[np.argsort(self.row_times[seen], kind="stable")]

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Times and values, in order of time and without gaps."""
        return self.row_times[self._places], self.row_values[self._places].astype(float)

    @property
    def marks(self) -> Array:
        """Of the `samples`."""
        if self.row_marks is None:
            return np.zeros(len(self._places), np.int8)
        return self.row_marks[self._places]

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
    refuse_features(study.array, study.feature_dims)
    return replace(study, values=np.asarray(study.values))


def series_of(study: Study) -> list[Series]:
    """Those that have data, cohort by cohort, of a study `in_memory`. Counts become rates."""
    roster, cohorts = study.roster, cohort_labels(study)
    values, subjects = study.values.reshape(study.values.shape[-2:]), roster.subject_labels.tolist()
    times, found = np.broadcast_to(study.times, values.shape), likelihood.marks(study)
    marks: Any = [None] * len(values) if found is None else found.reshape(values.shape)
    if EXPOSURE in study.extras:
        values = values / np.where(study.extras[EXPOSURE] > 0, study.extras[EXPOSURE], np.nan)
    return [
        Series(
            cohorts[roster.cohort[i]], subjects[roster.subject[i]], times[i], values[i], marks[i]
        )
        for i in np.argsort(roster.cohort, kind="stable")
        if not np.isnan(values[i]).all()
    ]


def refuse_features(data: Data, dims: Sequence[Hashable]) -> None:
    """Unless each of ``dims`` has one entry."""
    for dim in dims:
        if data.sizes[dim] > 1:
            instead = "cycles" if dim == "cycle" else "features"
            raise ValueError(
                f"This figure shows one feature, but there are {data.sizes[dim]:,} along {dim!r}. "
                f"Choose one first, as in .sel({dim}={listing(data[dim].values[:1])}), or use "
                f".cosinor.plot.{instead}()."
            )


def listed(results: Results) -> list[xr.Dataset]:
    if results is None:
        return []
    found: list[Any] = list(results) if isinstance(results, list | tuple) else [results]
    if not all(isinstance(result, xr.Dataset) for result in found):
        raise TypeError(f"Expected a circxr result or a list of them; got {results!r:.80}.")
    return found


def as_kind(result: Data, figure: str, kind: str) -> xr.Dataset:
    """A result of this kind. Findings serve as a fit, and as differences if they have pairs."""
    serves = kind == "fit" or (kind == "differences" and "pair" in result.coords)
    if serves and result.attrs.get("circxr_result") == "findings":
        result = result.assign_attrs(circxr_result=kind)
    kind_of(result, f"plot.{figure}()", kind)
    assert isinstance(result, xr.Dataset)
    if kind in ("fit", "differences") and result.sizes.get("harmonic") != result.attrs["K"]:
        raise ValueError(f"plot.{figure}() needs the result with all of its harmonics.")
    return result


def one_feature(result: Data, figure: str, kind: str) -> xr.Dataset:
    """A result in memory, with the dimensions that a selection may have taken from it."""
    result = as_kind(as_made(result), figure, kind)
    dims = feature_dims(result)
    refuse_features(result, dims)
    result = result.squeeze(dims) if dims else result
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
    attrs = result.attrs
    scale = attrs.get("time_scale", "")
    return Cycle.of(attrs["period"], attrs["time_units"], attrs["origin"], scale)


def pooling_of(result: xr.Dataset) -> str:
    return str(result.attrs.get("pooling", "none"))


def method_of(result: xr.Dataset) -> str:
    """The key of its line style and marker."""
    return method_key(result.attrs["method"], result.attrs["debias"])


def method_words(result: xr.Dataset) -> str:
    """The method, as a legend names it."""
    method = method_of(result)
    words = {"none": method, "partial": f"{method}, partial pooling", "complete": "single cosinor"}
    return words[pooling_of(result)]


def interval_words(result: xr.Dataset, what: str) -> str:
    """Such as "95% band", with a caution where one series' neighbouring samples are alike."""
    words = f"{100 * result.attrs['confidence_level']:g}% {what}"
    if result.attrs["noise"] == "independent" and "residual_autocorrelation" in result:
        alone = result.variables["n_subjects"] == 1
        alike = result.variables["residual_autocorrelation"].values[alone.values]
        if alike.size and np.median(np.nan_to_num(alike)) > MOST_AUTOCORRELATION:
            words += " (too narrow: residuals are autocorrelated)"
    return words


def counted_name(cohort: Any, n_subjects: int) -> str:
    if cohort == "all" and n_subjects == 1:
        return "one series"
    return f"{cohort_name(cohort)} (n = {n_subjects:,})"


def value_label(result: xr.Dataset) -> str:
    return with_units(result.attrs["variable_long_name"], result.attrs["variable_units"])


def data_label(result: xr.Dataset) -> str:
    """Of an axis on the scale of the data, where `value_label` is on that of the estimates."""
    attrs = result.attrs
    if attrs.get("family") == "binary":
        return f"probability of {attrs['measured_long_name']}"
    if attrs.get("family") == "count":
        per = f"unit of {attrs['exposure']}" if attrs["exposure"] else "sample"
        return f"{attrs['measured_long_name']} per {'bin' if attrs.get('events') else per}"
    return value_label(result)


def on_data_scale(result: xr.Dataset, curve: Array) -> Array:
    """A rate or a probability from its logarithm or log odds; anything else as it is."""
    family = FAMILIES.get(result.attrs.get("family", ""))
    return curve if family is None else family.expected(curve)


def by_method(results: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Results to draw side by side."""
    named = {method_of(result): result for result in results}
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

    @property
    def has_own_curves(self) -> bool:
        """Under complete pooling a subject's curve is just the cohort's."""
        return pooling_of(self.fit) != "complete"

    @property
    def is_discrete(self) -> bool:
        """Whether the data are counts, or yes or no."""
        return self.fit.attrs.get("family") in FAMILIES

    def curve(self, cohort: Any, subject: Any, times: Array) -> Array:
        """``predict(times, level="subject")``, `on_data_scale` and quick for a million times."""
        turn = np.exp(1j * TAU / self.cycle.period * times)
        total = np.zeros_like(turn)
        for term in self.terms[cohort, subject][::-1]:
            total *= turn
            total += term
        return on_data_scale(self.fit, total.real)

    def fitted(self, cohort: Any) -> list[Series]:
        return [s for s in self.series if s.cohort == cohort and (cohort, s.subject) in self.terms]

    def name(self, cohort: Any) -> str:
        count = int(self.fit.variables["n_subjects"].values[self.cohorts.index(cohort)])
        return counted_name(cohort, count)

    def only(self, cohorts: Any) -> Scene:
        if (chosen := choose(self.cohorts, cohorts, "cohort")) == self.cohorts:
            return self
        return Scene({name: f.sel(cohort=chosen) for name, f in self.fits.items()}, self.series)


@dataclass(frozen=True)
class FitOptions:
    """How a figure makes its own fit, as the user gave it: None is the default."""

    K: int | None = None
    period: Any = None
    method: str | None = None
    pooling: str | None = None

    def models(self, study: Study) -> list[Model]:
        """One for each method, with RTS last."""
        K, period = 1 if self.K is None else self.K, period_of(study, self.period)
        pooling = _default_pooling(study) if self.pooling is None else self.pooling
        method = "both" if self.method is None else self.method
        methods = {"sts": ["sts"], "rts": ["rts"], "both": ["sts", "rts"]}
        one_of("method", method, methods)
        if pooling == "complete":
            if method == "rts":
                raise ValueError(
                    "Complete pooling, as for one series or one sample a subject, gives one curve "
                    "and no subjects' amplitudes for RTS to average. Leave out method."
                )
            method = "sts"
        return [
            likelihood.settled(study, Model(K, period, m, pooling=pooling)) for m in methods[method]
        ]


def _default_pooling(study: Study) -> str:
    """The paper's, unless the study has no subjects to fit and average, or has limits."""
    seen = np.broadcast_to(np.isfinite(study.times), study.values.shape[-2:])
    if not study.lazy:
        # A cube of cohorts, subjects and times is mostly empty in just these designs.
        seen = seen & ~np.isnan(study.values).all(axis=tuple(range(len(study.feature_shape))))
    n_samples = seen.sum(axis=1)
    n_subjects = np.bincount(study.roster.cohort[n_samples > 0])
    if min(n_samples.max(initial=0), n_subjects.max(initial=0)) == 1:
        return "complete"
    return "none" if likelihood.marks(study) is None else "partial"


def period_of(study: Study, period: Any) -> float:
    period = positive("period", study.clock.period(24 if period is None else period))
    study.clock.check(period)
    return float(period)


def model_of(fit: xr.Dataset) -> Model:
    """The settings that a fit was made with."""
    stored = {f.name: fit.attrs[f.name] for f in fields(Model) if f.name in fit.attrs}
    stored["debias"] = bool(stored["debias"])
    return Model(**stored)


def every_cohort(data: Data, selection: Selection, study: Study) -> list[Any]:
    """The data's cohorts, chosen or not."""
    return cohort_labels(resolve(data, replace(selection, var=study.array.name, cohorts=None)))


def study_of(data: Data, selection: Selection, fits: Sequence[xr.Dataset]) -> Study:
    """The measurements, on the clock and the scale of their fits if there are any."""
    if not fits:
        return resolve(data, selection)
    attrs = fits[0].attrs
    if selection.var is None and isinstance(data, xr.Dataset) and attrs["variable"] in data:
        selection = replace(selection, var=attrs["variable"])
    origin = None if attrs["origin"] == NO_ORIGIN else attrs["origin"]
    study = resolve(data, replace(selection, origin=origin, cohorts=None))
    if study.array.attrs.get(likelihood.EVENTS):
        counts = events.event_counts(study, attrs["period"], selection.time or "time")
        study = resolve(counts, replace(selection, var=None, cohorts=None))
    if attrs.get("exposure"):
        study = likelihood.with_exposure(study, data, attrs["exposure"], model_of(fits[0]))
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
    study = as_recorded(study, attrs)
    if transform := attrs.get("transform"):
        with np.errstate(divide="ignore", invalid="ignore"):
            return replace(study, values=TRANSFORMS[transform][0](study.values))
    return study


def refuse_settings(**settings: Any) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(f"A result keeps its own settings: leave out {', '.join(given)}.")


def gather(
    data: Data,
    figure: str,
    selection: Selection,
    fit: Results,
    settings: FitOptions,
    one_method: bool = False,
) -> tuple[Scene, list[Any]]:
    """The scene for a figure called on measurements or on a fit, and all the cohorts there are."""
    is_result = "circxr_result" in data.attrs
    given = [data, *listed(fit)] if is_result else listed(fit)
    fits = [one_feature(result, figure, "fit") for result in given]
    if fits:
        refuse_settings(**vars(settings))
    if is_result:
        refuse_settings(var=selection.var)
        scene = Scene(by_method(fits))
        return scene.only(selection.cohorts), scene.cohorts
    study = in_memory(study_of(data, selection, fits))
    if not fits:
        memo: fitting.Memo = {}
        models = settings.models(study)
        made = [fitting.fit(study, m, None, memo) for m in (models[-1:] if one_method else models)]
        fits = [one_feature(result, figure, "fit") for result in made]
    scene = Scene(by_method(fits), series_of(study))
    if not any((s.cohort, s.subject) in scene.terms for s in scene.series):
        raise ValueError("The fit has none of these data's subjects. Pass a fit of these data.")
    return scene.only(selection.cohorts), [*every_cohort(data, selection, study), *scene.cohorts]
