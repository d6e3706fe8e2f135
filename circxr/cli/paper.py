"""``--paper``: STS beside RTS with the defaults of the paper, in place of the findings' choices."""

import argparse
import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceWarning, Fix
from circxr.analysis.calls.side_by_side import SideBySide
from circxr.analysis.calls.testing import qvalues
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.layout import resolve
from circxr.cli.sheets import Sheets, as_analysed, test_frame
from circxr.core.settings import Model
from circxr.report.analysis import Analysis
from circxr.text import ranking, sections, summary
from circxr.text.display import Summary
from circxr.text.export import to_frame

LABEL = "the defaults of Gorczyca et al. (2025)"
# Of many features, so many get tables of their own. The ranked table is the one to read.
MOST_TABLED = 3


class PaperSheets(Sheets):
    """Of the same values, cohorts and pairing as the findings."""

    def __init__(self, analysis: Analysis, args: argparse.Namespace) -> None:
        super().__init__(analysis)
        attrs = analysis.found.attrs
        self.array, self.selection = as_analysed(analysis)
        self.lead = [f"Where no option says otherwise, these are {LABEL}, not the findings'."]
        model = Model(
            period=attrs["period"],
            variance=args.variance or "paper",
            noise=args.noise or "independent",
            debias=bool(args.debias),
            confidence_level=args.confidence_level,
            trend=args.trend,
            pooling=args.pooling or "none",
        )
        selects = args.K == "auto" and model.pooling == "none"
        self.both = SideBySide(
            resolve(self.array, self.selection),
            replace(model, K=self._selected_order(model, args) if selects else attrs["K"]),
            bool(attrs["paired"]),
            args.inference or "bootstrap",
            args.n_resamples,
            args.seed,
            progress=True,
        )
        _ = self.both.fits  # raises now, while the other variables can still be spared

    def _selected_order(self, model: Model, args: argparse.Namespace) -> int:
        order = self.array.cosinor.select_order(
            **{n: getattr(model, n) for n in ("period", "trend", "variance", "noise", "debias")},
            **{name: getattr(args, name) for name in ("cohorts", "origin", "n_resamples")},
            rng=args.seed,
        )
        selected = int(order["K"].max())
        self.lead.append(f"Forward selection found {selected} harmonics; K = {max(selected, 1)}.")
        return max(selected, 1)

    def summary(self) -> Summary:
        both, lead, study = self.both, self.lead, self.both.study
        if (total := math.prod(study.feature_shape)) > sections.MOST_FEATURES:
            most = MOST_TABLED if len(study.feature_dims) == 1 else 1
            top = np.unravel_index(ranking.rank(self.analysis.found)[:most], study.feature_shape)
            array = study.array.isel(dict(zip(study.feature_dims, top, strict=True)))
            both = replace(both, study=resolve(array, self.selection))
            lead = [*lead, f"Of {total:,} features the highest-ranked follow; --output writes all."]
        told = summary.of_study(both, every_cohort=self.selection.cohorts is None, checked=False)
        return replace(told, lead=[" ".join(lead)])

    def _frames(self, table: str) -> list[pd.DataFrame]:
        fits = self.both.fits
        if table == "estimates":
            return [to_frame(fit) for fit in fits]
        if table == "subjects":  # the first stage, which both methods share
            return [to_frame(fits[0], level="subject").drop(columns="method")]
        if table == "covariates":
            return [to_frame(fit, level="covariate") for fit in fits if "covariate" in fit.dims]
        if table == "summary":  # which is of the findings
            return []
        if table == "differences":
            return [to_frame(result) for result in self.both.differences]
        return super()._frames(table)

    def tests(self) -> list[pd.DataFrame]:
        frames = [_with_qvalues(test) for test in self.both.rhythm_tests]
        stand_ins = [_with_qvalues(test) for test in self.both.stand_ins]
        needed = [own[frames[0]["noise_misfit"] & (own["failure"] == "")] for own in stand_ins]
        frames += [own for own in needed if len(own)]
        return frames + [_with_qvalues(test) for test in self.both.comparisons]


def _with_qvalues(test: xr.Dataset) -> pd.DataFrame:
    if dims := feature_dims(test):
        test = test.assign(qvalue=qvalues(test["pvalue"], dims))
        _warn_of_floor(test, math.prod(test.sizes[dim] for dim in dims))
    return test_frame(test)


def _warn_of_floor(test: xr.Dataset, n_features: int) -> None:
    needed = math.ceil(n_features / 0.05)
    if test.attrs.get("n_resamples", needed) + 1 < needed:
        advice = AdviceWarning(
            f"Among {n_features:,} features, a lone effect cannot reach q ≤ 0.05 by resampling.",
            [Fix("Resample more", {"n_resamples": needed})],
        )
        warnings.warn(advice, stacklevel=1)
