"""The calls that findings makes, as settings to run and as code that gives the same numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from circxr.analysis.findings.choices import Choices, Request
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Data, Selection, Study
from circxr.core.inference.hypotheses import Test
from circxr.core.samples import Roster
from circxr.core.settings import Model, one_of


@dataclass(frozen=True)
class Questions:
    """Those about differences are None with one cohort."""

    fit: Model
    rhythm: Test
    n_pairs: int
    K: int
    """The harmonics that are reported, of those that are fitted."""
    harmonics: tuple[Test, ...] = ()
    """Of a rhythm in each fitted harmonic by itself, if there are several."""
    stand_in: Test | None = None
    """For the few features whose noise is slow, among many whose noise is not."""
    differences: Model | None = None
    overall: Test | None = None
    pairs: Test | None = None
    """Of equal rhythms in each pair, if there are several."""
    coherence: Test | None = None
    mean_curves: Test | None = None
    """Of equal mean curves, where `overall` compares typical subjects."""


def _rhythm_test(name: str, model: Model, harmonics: Iterable[int], roster: Roster) -> Test:
    if one_of("rhythm_test", name, ("rhythmic", "common_peak")) == "rhythmic":
        return Test.of("rhythmic", model, harmonics=harmonics, roster=roster)
    model = replace(model, method="sts", variance="between", debias=False)
    return Test.of("zero_amplitudes", model, inference="f", harmonics=harmonics, roster=roster)


def questions(study: Study, choices: Choices, request: Request) -> Questions:
    model, n_pairs = choices.model, math.comb(study.roster.n_cohorts, 2)
    reported, name = range(1, choices.K + 1), choices.rhythm_test
    asked = Questions(model, _rhythm_test(name, model, reported, study.roster), n_pairs, choices.K)
    if model.K > 1:
        each = (_rhythm_test(name, model, [k], study.roster) for k in range(1, model.K + 1))
        asked = replace(asked, harmonics=tuple(each))
    chosen = not {"noise", "rhythm_test"} & set(choices.given)
    if study.feature_dims and chosen and (name, model.noise) == ("rhythmic", "independent"):
        asked = replace(asked, stand_in=_rhythm_test("common_peak", model, reported, study.roster))
    if len(choices.compared) < 2:
        return replace(asked, n_pairs=0)
    design: dict[str, Any] = {"paired": choices.paired, "n_covariates": len(study.covariates.names)}
    design["roster"] = study.roster
    seed = 0 if request.rng is None else request.rng  # the same data give the same findings
    how: dict[str, Any] = {
        "inference": choices.inference,
        "n_resamples": request.n_resamples,
        "rng": seed,
    }
    overall = Test.of("equal_rhythms", model, harmonics=reported, **how, **design)
    mean_curves = None
    if model.pooled.borrows:
        mean_curves = Test.of("equal_mean_curves", model, harmonics=reported, **design)
        if overall.model.method == "sts" and not overall.resampled:
            overall, mean_curves = mean_curves, None
    coherence = None
    if model.pooled.separates_subjects and model.method == "rts":
        coherence = Test.of("equal_coherence", model, harmonics=1, pairwise=True, **design)
    # Bonferroni's adjustment, as the only one that intervals can share with the p-values.
    level = 1 - (1 - model.confidence_level) / n_pairs if n_pairs > 1 else model.confidence_level
    return replace(
        asked,
        differences=replace(model, confidence_level=level).as_estimable(),
        overall=replace(overall, among=choices.compared),
        pairs=replace(overall, pairwise=True) if n_pairs > 1 else None,
        coherence=coherence,
        mean_curves=mean_curves and replace(mean_curves, among=choices.compared),
    )


def as_code(
    asked: Questions, data: Data, study: Study, selection: Selection, attrs: dict[str, Any]
) -> str:
    """Python that starts from ``ds``. Findings multiplies p-values of pairs by their number."""
    lines, name, transform = [], study.array.name, attrs["transform"]
    if not asked.fit.censored and likelihood.marks(study) is not None:
        lines.append("ds = ds.drop_vars([c for c in ds.coords if c.endswith('_censored')])")
    roles = ("subject", "time", "cohort", "cluster", "exposure")
    names = {key: getattr(selection, key) for key in roles}
    names |= {"origin": None if selection.origin is None else str(selection.origin)}
    names = {"var": name if isinstance(data, xr.Dataset) else None} | names
    labels = study.roster.cohort_labels
    cohorts = {"cohorts": None if selection.cohorts is None else labels.tolist()}
    if attrs.get("normalize"):
        unused = dict.fromkeys(("origin", "cluster", "exposure"))
        keywords = names | cohorts | unused | {"log": False if transform else None}
        listed = ", ".join(f"{k}={v!r}" for k, v in keywords.items() if v is not None)
        lines.append(f"ds = ds.cosinor.normalize({listed})")
    if transform and isinstance(data, xr.Dataset):
        lines.append(f"ds = ds.assign({{{name!r}: np.{transform}(ds[{name!r}])}})")
    elif transform:
        lines.append(f"ds = np.{transform}(ds)")
    if attrs.get("moderate"):
        lines.append("# These calls repeat findings(moderate=False): the estimates are the same.")
    covariates = selection.covariates
    adjusted = {
        "covariates": covariates if isinstance(covariates, str | None) else list(covariates)
    }

    def call(target: str, method: str, model: Model, *first: str, **more: Any) -> None:
        default, settings = Model(), names | cohorts | vars(model)
        settings = {k: v for k, v in settings.items() if k == "K" or v != getattr(default, k, None)}
        settings.pop("censored", None)  # the calls use limits wherever they can
        if model.pooled.borrows:
            del settings["variance"]
        if method.startswith("fit_"):
            settings.pop("method", None)
        given = [f"{k}={v!r}" for k, v in (settings | more).items() if v is not None]
        lines.append(f"{target} = ds.cosinor.{method}({', '.join([*map(repr, first), *given])})")

    def test(target: str, test: Test | None) -> None:
        if test is None:
            return
        more: dict[str, Any] = {"inference": None if test.is_rhythmic else test.inference}
        if len(test.harmonics) < test.model.K:
            more["harmonics"] = list(test.harmonics)
        more |= adjusted
        if test.hypothesis.compares:
            more |= {"paired": test.paired, "pairwise": test.pairwise or None}
        if test.among and len(test.among) < len(labels) and not test.pairwise:
            more["cohorts"] = labels[list(test.among)].tolist()
        if test.resampled:
            more |= {"n_resamples": test.n_resamples, "rng": test.seed}
        call(target, "test", test.model, test.hypothesis.name, **more)

    paired = asked.overall.paired if asked.overall else None
    design = adjusted | {"paired": paired}
    call("fit", f"fit_{asked.fit.method}", asked.fit, **(design if covariates else {}))
    test("rhythm", asked.rhythm)
    if asked.differences is not None:
        call("differences", "differences", asked.differences, **design)
    for target in ("overall", "pairs", "coherence", "mean_curves"):
        test(target, getattr(asked, target))
    if asked.K < asked.fit.K:
        reported = f"isel(harmonic=slice({asked.K}))"
        cut = ["fit", "differences"] if asked.differences else ["fit"]
        lines += [f"{target} = {target}.{reported}" for target in cut]
    return "\n".join(lines)
