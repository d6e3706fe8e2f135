"""Reduce trials to tables, and set them beside the published ones."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from circxr.validation.paper.settings import Setting
from circxr.validation.paper.trials import Trials

KEYS = ["study", "K", "signal", "size", "spread", "phases", "method"]
THRESHOLDS = np.concatenate([[0, 0.001, 0.005], np.arange(1, 10) / 100, np.arange(4, 41) / 40])
AUC_TOLERANCE = {"one_cohort": 0.04, "two_cohorts": 0.06}
BIAS_TOLERANCE = 0.02
PUBLISHED_TRIALS = 1000
_AUC_RESAMPLES = 1000
_PUBLISHED = {
    "one_cohort_k1": "one_cohort",
    "one_cohort_k3": "one_cohort",
    "two_cohorts": "two_cohorts",
}


def summarise(results: Mapping[Setting, Trials]) -> dict[str, pd.DataFrame]:
    """The tables ``estimates``, ``tests`` and ``curves``."""
    estimates, tests, curves = [], [], []
    for setting, trials in results.items():
        for name, values in sorted(trials.items()):
            measure, phases, method, quantity = name.split("/")
            key = asdict(setting) | {"phases": phases, "method": method}
            if measure == "error":
                spread = {"bias": values.mean(), "sd": values.std(ddof=1), "n_trials": values.size}
                estimates.append(key | {"parameter": quantity} | spread)
                continue
            area, curve = _areas(values), _curve(values)
            # The two methods estimate the midline alike, so one test stands for both.
            for label in ("rts", "sts") if quantity == "equal_midlines" else (method,):
                row = key | {"method": label, "hypothesis": quantity, "measure": measure}
                tests.append(row | area)
                curves.append(row | curve)
    tables = {"estimates": estimates, "tests": tests, "curves": curves}
    return {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}


def dkw_margin(n_trials: int) -> float:
    """Half-width of the 95% Dvoretzky-Kiefer-Wolfowitz band about an empirical curve."""
    return float(np.sqrt(np.log(2 / 0.05) / (2 * n_trials)))


def curves_with_bands(curves: pd.DataFrame) -> pd.DataFrame:
    """The ``curves`` table with a row for each ``threshold``: ``rate``, ``lower`` and ``upper``."""
    keys = [*KEYS, "hypothesis", "measure", "dkw_margin"]
    long = curves.melt(keys, var_name="threshold", value_name="rate").astype({"threshold": float})
    margin = long.pop("dkw_margin")
    return long.assign(lower=(long.rate - margin).clip(0, 1), upper=(long.rate + margin).clip(0, 1))


def read_published(folder: Path) -> dict[str, pd.DataFrame]:
    """The paper's three tables, in the form of our ``estimates`` and ``tests``."""
    estimates, tests = [], []
    for name, study in _PUBLISHED.items():
        table = pd.read_csv(Path(folder) / f"published_{name}.csv").assign(study=study)
        for column in table.columns:
            stem, _, ending = column.rpartition("_")
            if ending == "bias":
                values = {"parameter": stem, "bias": table[column], "sd": table[f"{stem}_sd"]}
                estimates.append(table[KEYS].assign(**values))
            elif ending == "auc":
                hypothesis, _, measure = stem.rpartition("_")
                values = {"hypothesis": hypothesis, "measure": measure, "auc": table[column]}
                tests.append(table[KEYS].assign(**values, auc_se=table[f"{stem}_se"]))
    return {"estimates": pd.concat(estimates), "tests": pd.concat(tests)}


def compare(tables: Mapping[str, pd.DataFrame], folder: Path) -> pd.DataFrame:
    """Every published amplitude bias and AUC beside ours, and whether they agree.

    Biases agree within 0.02, or three standard errors of their difference if that is more.
    AUCs agree within 0.04 for one cohort and 0.06 for two.
    """
    published = read_published(folder)
    suffixes = ("", "_paper")
    both = tables["tests"].merge(
        published["tests"], on=[*KEYS, "hypothesis", "measure"], suffixes=suffixes
    )
    parts = [
        both[KEYS].assign(
            kind="auc",
            quantity=both.hypothesis + " " + both.measure,
            ours=both.auc,
            paper=both.auc_paper,
            tolerance=both.study.map(AUC_TOLERANCE),
        )
    ]
    if "estimates" in tables:
        both = tables["estimates"].merge(
            published["estimates"], on=[*KEYS, "parameter"], suffixes=suffixes
        )
        both = both[both.parameter.str.startswith("amplitude")]
        error = np.sqrt(both.sd**2 / both.n_trials + both.sd_paper**2 / PUBLISHED_TRIALS)
        parts.append(
            both[KEYS].assign(
                kind="amplitude bias",
                quantity=both.parameter,
                ours=both.bias,
                paper=both.bias_paper,
                tolerance=np.maximum(BIAS_TOLERANCE, 3 * error),
            )
        )
    cells = pd.concat(parts, ignore_index=True)
    cells["difference"] = cells.ours - cells.paper
    return cells.assign(agrees=cells.difference.abs() <= cells.tolerance)


def agreement(cells: pd.DataFrame) -> pd.DataFrame:
    """How many cells of ``compare`` agree, by kind, study and order."""
    return cells.groupby(["kind", "study", "K"]).agg(
        cells=("agrees", "size"),
        agree=("agrees", "sum"),
        largest_difference=("difference", lambda difference: difference.abs().max()),
    )


def _areas(pvalues: np.ndarray) -> dict[str, float]:
    """The area under the curve of rejections is 1 - mean(p). An undefined test never rejects."""
    filled = np.nan_to_num(pvalues, nan=1)
    draws = np.random.default_rng(0).integers(filled.size, size=(_AUC_RESAMPLES, filled.size))
    return {
        "auc": 1 - filled.mean(),
        "auc_se": filled[draws].mean(axis=1).std(ddof=1),
        "rate_at_5_percent": np.mean(pvalues <= 0.05),
        "n_trials": pvalues.size,
        "n_undefined": np.isnan(pvalues).sum(),
    }


def _curve(pvalues: np.ndarray) -> dict[str, float]:
    rates = {f"{threshold:g}": np.mean(pvalues <= threshold) for threshold in THRESHOLDS}
    return {"dkw_margin": dkw_margin(pvalues.size), **rates}
