"""Fits against NumPy, and the cost of the import."""

import compileall
import subprocess
import sys

import circxr
from benchmarks.baselines import bare_fit, study
from benchmarks.measure import at_most, medians


def run(quick=False):
    n = 2000 if quick else 20_000
    complete, gappy = study(n_features=n), study(n_features=n, missing=0.05)
    ours, bare, with_gaps, rhythmic = medians(
        complete.cosinor.fit_rts,
        lambda: bare_fit(complete),
        gappy.cosinor.fit_rts,
        lambda: complete.cosinor.test("rhythmic"),
    )
    compileall.compile_dir(circxr.__path__[0], quiet=1)  # as an installer does
    imports = medians(
        *(
            lambda name=name: subprocess.check_call([sys.executable, "-c", f"import {name}"])
            for name in ("circxr", "xarray")
        ),
        repeats=3 if quick else 11,
    )
    return [
        at_most(f"Fit, {n:,} features × 20 × 12", "bare NumPy fit", ours, bare, 6),
        at_most("The same, 5% missing at random", "none missing", with_gaps, ours, 5),
        at_most('`test("rhythmic")`, none missing', "the fit", rhythmic, ours, 1.5),
        at_most("`import circxr`", "`import xarray`", *imports, 1.3),
    ]
