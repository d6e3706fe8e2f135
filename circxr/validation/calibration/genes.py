"""Calibration for genes: simulated rows, and spike-ins and shuffles of real counts.

With R and edgeR installed, limma-trend analyses the same spike-ins.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.core.types import Array
from circxr.validation.calibration.measures import Case, Table, rejects, standard_error

N_GENES, N_SPIKED, LOG2_AMPLITUDES = 2000, 200, (0.25, 0.5, 1.0)
SIX_TIMES = np.arange(0, 24, 4.0)
# Each cohort's sampling times, and the number of cohorts. Only the first has rhythms.
DESIGNS = {
    "6 times × 2": (SIX_TIMES.repeat(2), 1),
    "6 times × 3": (SIX_TIMES.repeat(3), 1),
    "12 times × 1": (np.arange(0, 24, 2.0), 1),
    "Rhythm in one cohort only, 6 × 2": (SIX_TIMES.repeat(2), 2),
}
_LIMMA = """
suppressMessages(library(edgeR)); setwd(commandArgs(TRUE))
design <- as.matrix(read.table("design")); n <- nrow(design)
counts <- array(readBin("counts", "integer", file.size("counts") / 4), c(n, %d, %d))
writeBin(c(apply(counts, 3, function(one) {
  fit <- eBayes(lmFit(cpm(calcNormFactors(DGEList(t(one))), log = TRUE), design), trend = TRUE)
  topTable(fit, ncol(design) - 1:0, n = Inf, sort.by = "none")$P.Value
})), "pvalues")
"""


def _comparisons() -> Iterator[Case]:
    """The two tests of a difference, for one variable."""
    mice = {"times": [[hour] for hour in SIX_TIMES.repeat(2).tolist()], "kappa": np.inf}
    people = {"n_subjects": 12, "n_samples": 6, "kappa": 4.0}
    weak = {"amplitude": {"a": 0.7, "b": 0.0}}
    settings: dict[str, tuple[str, dict[str, Any]]] = {
        "12 mice: no rhythm": ("complete", mice | {"amplitude": 0.0}),
        "12 mice: a rhythm is lost": ("complete", mice | {"amplitude": {"a": 2.0, "b": 0.0}}),
        "12 × 6 samples: no rhythm": ("partial", people | {"amplitude": 0.0}),
        "12 × 6 samples: a weak rhythm is lost": ("partial", people | weak),
        "12 × 6 samples: only the scatter of peaks differs": (
            "partial",
            people | {"amplitude": 1.0, "kappa": {"a": 20.0, "b": 1.0}},
        ),
    }
    tests = {"Amplitudes and peak times": "equal_rhythms", "Mean curves": "equal_mean_curves"}
    for setting, (pooling, design) in settings.items():
        for quantity, hypothesis in tests.items():
            measure = rejects(hypothesis, pooling=pooling)
            yield Case(setting, quantity, design | {"cohorts": ["a", "b"]}, measure, trials=2000)


SECTIONS = {"mean-curves": _comparisons}


def expressed_liver(folder: Path) -> Array:
    """Counts of (gene, mouse), for 18 mice on one diet and then 18 on the other."""
    counts = pd.read_csv(folder / "liver_gse108688_counts.csv.gz", index_col=0).to_numpy()
    return counts[(counts >= 10).sum(axis=1) >= 18]


def _findings(counts: Array, hours: Array) -> xr.Dataset:
    n_cohorts = counts.shape[1] // len(hours)
    labels = {"time": np.tile(hours, n_cohorts), "cohort": np.arange(n_cohorts).repeat(len(hours))}
    coords = {name: ("subject", values) for name, values in labels.items()}
    return xr.DataArray(counts, coords, ("gene", "subject")).cosinor.findings(progress=False)


def _thinned(counts: Array, log2_change: Array, rng: np.random.Generator) -> Array:
    """Binomial thinning changes the expected counts, and keeps their real noise (Gerard 2020)."""
    return rng.binomial(counts, 2 ** (log2_change - log2_change.max(axis=-1, keepdims=True)))


def spiked(liver: Array, hours: Array, n_cohorts: int, rng: np.random.Generator) -> Array:
    """Shuffled mice of a diet for each cohort. The first `N_SPIKED` genes get a rhythm."""
    mice = [18 * diet + rng.permutation(18)[: len(hours)] for diet in rng.permutation(2)]
    counts = rng.choice(liver, N_GENES, replace=False)[:, np.concatenate(mice[:n_cohorts])]
    amplitude, peak = rng.choice(LOG2_AMPLITUDES, (N_SPIKED, 1)), rng.uniform(0, 24, (N_SPIKED, 1))
    change = np.zeros((N_SPIKED, counts.shape[1]))
    change[:, : len(hours)] = amplitude * np.cos(np.pi * (hours - peak) / 12)
    counts[:N_SPIKED] = _thinned(counts[:N_SPIKED], change, rng)
    return counts


def _limma(trials: Array, hours: Array, n_cohorts: int) -> Array | None:
    """P-values of (trial, gene), for a rhythm or with two cohorts for a difference."""
    if shutil.which("Rscript") is None:
        return None
    curve = np.column_stack([hours**0, np.sin(np.pi * hours / 12), np.cos(np.pi * hours / 12)])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "design", np.kron(np.tri(n_cohorts), curve))
        trials.astype(np.int32).tofile(folder / "counts")
        (folder / "limma.R").write_text(_LIMMA % (N_GENES, len(trials)))
        if subprocess.run(["Rscript", folder / "limma.R", folder], check=False).returncode:
            return None
        return np.fromfile(folder / "pvalues").reshape(len(trials), N_GENES)


def _mean(values: Array) -> str:
    return f"{values.mean():.3f} ± {standard_error(values):.3f}"


def _rates(qvalues: Array) -> list[str]:
    """The true-positive and the false discovery rate, of (trial, gene)."""
    found = qvalues <= 0.05
    false = found[:, N_SPIKED:].sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    return [_mean(found[:, :N_SPIKED].mean(axis=1)), _mean(false)]


def _spike_ins(liver: Array, n_trials: int) -> Iterator[list[str]]:
    yield ["Design", "Found", "False", "Found, plain BH", "limma: found", "limma: false"]
    for seed, (name, (hours, n_cohorts)) in enumerate(DESIGNS.items()):
        rng, test = np.random.default_rng(seed), "rhythm" if n_cohorts == 1 else "difference"
        trials = np.array([spiked(liver, hours, n_cohorts, rng) for _ in range(n_trials)])
        each = (_findings(counts, hours) for counts in trials)
        p, q = np.stack([[one[f"{test}_{x}value"].squeeze() for x in "pq"] for one in each], axis=1)
        limma = _limma(trials, hours, n_cohorts)
        theirs = ["", ""] if limma is None else _rates(benjamini_hochberg(limma.T).T)
        yield [name, *_rates(q), _rates(benjamini_hochberg(p.T).T)[0], *theirs]


def shuffled(liver: Array, twist: str, rng: np.random.Generator) -> xr.Dataset:
    """Findings for 24 mice that were given their times and cohorts at random."""
    hours = SIX_TIMES.repeat(2)
    counts = rng.choice(liver, N_GENES, replace=False)[:, rng.permutation(36)[:24]]
    if twist == "depth":
        counts = _thinned(counts, np.cos(np.pi * np.tile(hours, 2) / 12), rng)
    elif twist == "noise":  # deviations from the geometric mean are doubled, on the log scale
        usual = np.exp(np.log(counts + 0.5).mean(axis=1, keepdims=True))
        counts[:, 12:] = np.rint(counts**2 / usual)[:, 12:]
    return _findings(counts, hours)


def _shuffles(liver: Array, n_trials: int) -> Iterator[list[str]]:
    yield ["Shuffled", "Rhythm, first cohort", "Rhythm, second", "Difference"]
    twists = {"": "As they are", "depth": "Depth swings fourfold", "noise": "Second twice as noisy"}
    for seed, (twist, name) in enumerate(twists.items()):
        rng, sizes = np.random.default_rng(seed), []
        for _ in range(n_trials):
            found = shuffled(liver, twist, rng)
            p = np.column_stack([found["rhythm_pvalue"], found["difference_pvalue"]])
            sizes.append((p < 0.05).sum(axis=0) / np.isfinite(p).sum(axis=0))
        yield [name, *map(_mean, np.transpose(sizes))]


def tables(folder: Path, n_trials: int = 100) -> list[Table]:
    liver = expressed_liver(folder / "studies")
    return [_spike_ins(liver, n_trials), _shuffles(liver, n_trials)]
