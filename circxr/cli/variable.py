"""One variable, analysed with the options of the command line."""

import argparse
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice, AdviceError, AdviceWarning, Fix
from circxr.analysis.calls.side_by_side import SideBySide
from circxr.analysis.calls.testing import qvalues
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.layout import Selection, resolve
from circxr.analysis.study.transforms import transformed
from circxr.cli.arguments import findings_options
from circxr.cli.wording import worded
from circxr.core.settings import Model
from circxr.text import findings, ranking, remarks, summary
from circxr.text.export import to_frame

# Of many features, so many get tables of their own. The ranked table is the one to read.
MOST_TABLED = 3
_NEED_ALONE = "The paper's method cannot fit these data, so the tables take the findings' pooling."
_OWN_OPTIONS = (
    "Where no option says otherwise, these tables use the paper's methods, not the findings'."
)


class Variable:
    """Its findings, if it has any, and STS beside RTS."""

    def __init__(self, array: xr.DataArray, args: argparse.Namespace) -> None:
        self.args = args
        self.period = 24.0 if args.period == "free" else float(args.period)  # of the tables
        self.found: xr.Dataset | None = None
        self.lead: list[str] = []  # what to know before reading the tables
        self.array: Any = transformed(array, array, args.transform) if args.transform else array
        self.selection = Selection(
            origin=args.origin, cohorts=args.cohorts, covariates=args.covariates
        )
        try:
            self.found = array.cosinor.findings(**findings_options(args))
        except ValueError as error:
            self.analysis = self._as_asked()
            warn(f"There are no findings for {array.name!r}.", error)
        else:
            self.analysis = self._beside(self.found.attrs)

    def _beside(self, chosen: dict[Any, Any]) -> SideBySide:
        """As asked or, where the paper's method cannot serve, as the findings were ``chosen``."""
        try:
            analysis = self._as_asked()
        except AdviceError:
            if self.args.pooling or chosen["pooling"] == "none":
                raise
            self.lead = [_NEED_ALONE]
            return self._fitted(int(chosen["K"]), chosen["pooling"], chosen["noise"])
        if any(getattr(analysis.model, name) != chosen[name] for name in ("pooling", "noise", "K")):
            self.lead.insert(0, _OWN_OPTIONS)
        return analysis

    def _as_asked(self) -> SideBySide:
        args = self.args
        K, pooling, noise = args.K, args.pooling or "none", args.noise or "independent"
        if K == "auto" and pooling != "none" and self.found is not None:
            K = int(self.found.attrs["K"])
        elif K == "auto":
            order = self.array.cosinor.select_order(
                **{name: getattr(args, name) for name in ("trend", "cohorts", "origin")},
                period=self.period,
                variance=args.variance or "paper",
                noise=noise,
                debias=bool(args.debias),
                n_resamples=args.n_resamples,
                rng=args.seed,
            )
            selected = int(order["K"].max())
            K = max(selected, 1)
            self.lead = [f"Forward selection found {selected} harmonics; K = {K}."]
        return self._fitted(K, pooling, noise)

    def _fitted(self, K: int, pooling: str, noise: str) -> SideBySide:
        args, study = self.args, resolve(self.array, self.selection)
        model = Model(
            K=K,
            period=self.period,
            variance=args.variance or "paper",
            noise=noise,
            debias=bool(args.debias),
            confidence_level=args.confidence_level,
            trend=args.trend,
            pooling=pooling,
        )
        study.clock.check(model.period)
        inference = args.inference or "bootstrap"
        analysis = SideBySide(
            study, model, args.paired, inference, args.n_resamples, args.seed, True
        )
        _ = analysis.fits  # raises now, while another pooling can still be tried
        return analysis

    def in_words(self) -> str:
        if self.found is None:
            return ""
        told = findings.summarise(self.found, brief=True)
        choices = [
            Advice(f"{heading}: {value}. {why}")
            for heading, value, why in findings.choices(self.found)
            if heading != findings.CHOICES["K"] or self.args.K == "auto"
        ]
        told = told.extended([*choices, *remarks.of_wear(self.found)])
        title = f"Findings for {self.found.attrs['variable_long_name']}"
        return str(replace(told, title=title).worded(worded))

    def in_tables(self) -> str:
        analysis, lead = self.analysis, self.lead
        if self.args.period == "free":
            lead = [*lead, "They take a period of 24 for every subject."]
        if (total := math.prod(analysis.study.feature_shape)) > summary.MOST_FEATURES:
            analysis = replace(analysis, study=resolve(self._top_features(), self.selection))
            which = "first" if self.found is None else "highest-ranked"
            lead = [*lead, f"They show the {which} of {total:,} features; --output writes all."]
        told = summary.of_study(
            analysis, every_cohort=self.args.cohorts is None, checked=self.found is None
        )
        return str(replace(told, lead=[" ".join(lead)]).worded(worded))

    def _top_features(self) -> xr.DataArray:
        study = self.analysis.study
        most = MOST_TABLED if len(study.feature_dims) == 1 else 1
        top = np.arange(most) if self.found is None else ranking.rank(self.found)[:most]
        positions = np.unravel_index(top, study.feature_shape)
        return study.array.isel(dict(zip(study.feature_dims, positions, strict=True)))

    def frames(self, table: str) -> list[pd.DataFrame]:
        """The parts of one of the `TABLES`, for every feature; none if it does not apply."""
        fits = self.analysis.fits
        if table == "findings":
            return [] if self.found is None else [to_frame(self.found)]
        if table == "estimates":
            return [to_frame(fit) for fit in fits]
        if table == "subjects":  # the first stage, which both methods share
            return [to_frame(fits[0], level="subject").drop(columns="method")]
        if table == "covariates":
            return [to_frame(fit, level="covariate") for fit in fits if "covariate" in fit.dims]
        if table == "differences":
            return [to_frame(result) for result in self.analysis.differences]
        return self._test_frames()

    def _test_frames(self) -> list[pd.DataFrame]:
        frames = [_test_frame(test) for test in self.analysis.rhythm_tests]
        stand_ins = [_test_frame(test) for test in self.analysis.stand_ins]
        needed = [own[frames[0]["noise_misfit"] & (own["failure"] == "")] for own in stand_ins]
        frames += [own for own in needed if len(own)]
        return frames + [_test_frame(test) for test in self.analysis.comparisons]


def _test_frame(test: xr.Dataset) -> pd.DataFrame:
    if dims := feature_dims(test):
        test = test.assign(qvalue=qvalues(test["pvalue"], dims))
        _warn_of_floor(test, math.prod(test.sizes[dim] for dim in dims))
    return to_frame(test).rename(columns={"cohorts": "cohort"})


def _warn_of_floor(test: xr.Dataset, n_features: int) -> None:
    needed = math.ceil(n_features / 0.05)
    if test.attrs.get("n_resamples", needed) + 1 < needed:
        advice = AdviceWarning(
            f"Among {n_features:,} features, a lone effect cannot reach q ≤ 0.05 by resampling.",
            [
                Fix("The findings have no such floor", {"table": "findings"}),
                Fix("Or resample more", {"n_resamples": needed}),
            ],
        )
        warnings.warn(advice, stacklevel=1)


def warn(consequence: str, error: ValueError) -> None:
    """Go on after an error, and keep its fixes."""
    reason = error if isinstance(error, Advice) else Advice(str(error))
    warnings.warn(AdviceWarning(f"{consequence} {reason.problem}", reason.fixes), stacklevel=1)
