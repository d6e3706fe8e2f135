"""Mixed models of counts and of yes or no, against R's glmmTMB. Without R there are no rows."""

import shutil
import subprocess
import sys
import time

import numpy as np

from benchmarks.measure import fact, faster
from circxr.validation.calibration.families import Design

DESIGNS = {
    "Counts": Design("count", 30, 12, 1.0, 0.8),
    "Yes or no": Design("binary", 30, 12, 0.0, 1.5),
}
# For each trial: whether it converged, its CPU seconds, the coefficients and their standard errors.
SCRIPT = """
suppressMessages(library(glmmTMB))
rows <- transform(read.csv(file("stdin")), s = sin(time * pi / 12), c = cos(time * pi / 12))
family <- if (commandArgs(TRUE) == "count") nbinom2 else binomial
for (one in split(rows, rows$trial)) {
  spent <- system.time(fit <- suppressWarnings(glmmTMB(y ~ s + c + (s + c | subject), one, family)))
  converged <- fit$sdr$pdHess && fit$fit$convergence == 0
  cat(as.integer(converged), sum(spent[1:2]), fixef(fit)$cond, sqrt(diag(vcov(fit)$cond)), "\\n")
}
"""


def glmmtmb(data, family):
    """A row for each trial, or None if R or the package is missing."""
    if shutil.which("Rscript") is None:
        return None
    table = data.to_dataframe().reset_index().to_csv(index=False)
    command = ["Rscript", "-e", SCRIPT, family]
    done = subprocess.run(command, input=table, capture_output=True, text=True, check=False)
    if "no package called" in done.stderr:
        return None
    done.check_returncode()
    return np.genfromtxt(done.stdout.splitlines(), ndmin=2)


def cpu_seconds(data, family):
    start = time.process_time()
    data.cosinor.fit_rts(family=family, pooling="partial")
    return time.process_time() - start


def run(quick=False):
    rows, trials, features = [], 2 if quick else 12, 20 if quick else 200
    for name, design in DESIGNS.items():
        data, family = design.data(features, 0), design.family
        some = data.isel(trial=slice(trials))
        if (theirs := glmmtmb(some, family)) is None:
            print("Skipped: these rows need R with glmmTMB.", file=sys.stderr)
            return []
        fit = some.cosinor.fit_sts(family=family, pooling="partial").isel(harmonic=0)
        wave = fit.amplitude * np.exp(-1j * fit.phase)
        gaps = np.abs(np.transpose([fit.midline, wave.imag, wave.real]) - theirs[:, 2:5])
        converged, usual = theirs[:, 0] == 1, np.median(theirs[:, 1])
        gap = (gaps / theirs[:, 5:])[converged].max(initial=0)
        one = np.median([cpu_seconds(some.isel(trial=i), family) for i in range(trials)])
        each = cpu_seconds(data, family) / features
        work = f"The same, in the {converged.sum()} of {trials} where glmmTMB converges"
        rows += [
            faster(f"{name}, one mixed model of 30 × 12", "glmmTMB", one, usual, 10),
            faster(f"The same, each of {features} features", "glmmTMB", each, usual, 50),
            fact(work, f"within {gap:.2f} SE", "≤ 0.2 SE", gap <= 0.2),
        ]
    return rows
