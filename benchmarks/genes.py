"""A study of genes from its raw counts, against limma and edgeR. Without R, only our side runs."""

import shutil
import statistics
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import xarray as xr

import circxr  # noqa: F401 (it registers the accessor)
from benchmarks.measure import at_most, fact, peak_gb

HOURS = np.tile(np.repeat(np.arange(0, 24, 4.0), 3), 2)
# The same questions: a rhythm in each cohort, a difference in rhythm, and one in midline.
LIMMA = """
suppressMessages(library(edgeR))
counts <- as.matrix(read.table(commandArgs(TRUE)))
cohort <- gl(2, 18); angle <- rep(0:5, each = 3, times = 2) * pi / 3
design <- model.matrix(~ 0 + cohort + cohort:sin(angle) + cohort:cos(angle)); pick <- diag(6)
contrasts <- list(pick[, c(3, 5)], pick[, c(4, 6)], pick[, c(4, 6)] - pick[, c(3, 5)], pick[, 2] - pick[, 1])
logs <- function() {
  kept <- counts[filterByExpr(counts, group = cohort), ]
  cpm(calcNormFactors(DGEList(kept)), log = TRUE)
}
tests <- function(values) {
  fit <- lmFit(values, design)
  for (one in contrasts) topTable(eBayes(contrasts.fit(fit, one), trend = TRUE), n = Inf)
}
cpu <- function(work) median(replicate(5, sum(system.time(work())[1:2])))
values <- logs()
cat(cpu(function() tests(logs())), cpu(function() tests(values)))
"""  # noqa: E501


def counts(n_genes):
    rng = np.random.default_rng(0)
    rhythm = rng.exponential(0.2, (n_genes, 1)) * np.cos(
        np.pi * HOURS / 12 + rng.normal(0, 9, (n_genes, 1))
    )
    means = np.exp(rng.uniform(3, 9, (n_genes, 1)) + rhythm) * rng.uniform(0.7, 1.3, 36)
    coords = {"time": ("subject", HOURS), "cohort": ("subject", np.repeat(["a", "b"], 18))}
    values = rng.poisson(means * rng.gamma(25, 1 / 25, means.shape))
    return xr.DataArray(values, coords, ("gene", "subject"))


def analyse(n_genes):
    counts(n_genes).cosinor.findings(progress=False)


def cpu_seconds(data):
    def work():
        data.cosinor.findings(progress=False)

    return statistics.median(timeit.repeat(work, timer=time.process_time, number=1, repeat=5))


def limma_seconds(data):
    """From counts, and from their normalised logarithms. None without R and edgeR."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "limma.R"), Path(folder, "counts.txt")
        script.write_text(LIMMA)
        np.savetxt(table, data.values, "%d")
        done = subprocess.run(
            ["Rscript", script, table], capture_output=True, text=True, check=False
        )
    return None if done.returncode else [float(word) for word in done.stdout.split()]


def run(quick=False):
    n = 500 if quick else 14_000
    data, work = counts(n), f"Findings, {n:,} genes × 36 mice"
    from_counts, from_logs = cpu_seconds(data), cpu_seconds(data.cosinor.normalize())
    peak = peak_gb(analyse, n)
    memory = fact("The same from counts, peak memory", f"{peak:.2f} GB", "< 0.5 GB", peak < 0.5)
    if (theirs := limma_seconds(data)) is None:
        return [
            fact(f"{work}, from counts", "R with edgeR is absent", "", True, from_counts),
            memory,
        ]
    return [
        at_most(f"{work}, from counts (CPU)", "edgeR and limma-trend", from_counts, theirs[0], 2),
        at_most("The same, from normalised logs (CPU)", "limma-trend", from_logs, theirs[1], 2),
        memory,
    ]
