"""Measure what it costs that the trials of a block share their resampling indices."""

import numpy as np
import pandas as pd
from tqdm import tqdm

from circxr.simulation.generate import simulate
from circxr.validation.paper.settings import Setting
from circxr.validation.paper.trials import BLOCK_TRIALS, pvalues

# Small cohorts under the null, where which subjects a resample repeats matters most.
CASES = (
    (Setting("one_cohort", 1, "low", "small", "high"), "zero_amplitudes"),
    (Setting("two_cohorts", 3, "low", "small", "high"), "equal_rhythms"),
)


def measure_sharing(
    *, n_trials: int, n_resamples: int, seed: int, n_repeats: int = 8, progress: bool = False
) -> pd.DataFrame:
    """Test the same trials with a seed for each, and ``n_repeats`` times with one for each block.

    ``shared_sd`` is the error that sharing can add. Set it against ``monte_carlo_se``, the error
    that the finite number of trials brings in any case.
    """
    rng = np.random.default_rng(seed)
    rows = []
    for setting, hypothesis in CASES:
        parameters = setting.parameters(null=True, phases="different")
        data = simulate(**parameters, n_trials=n_trials, rng=rng).compute()
        runs = []
        sizes = [1] + [BLOCK_TRIALS] * n_repeats
        for size in tqdm(sizes, desc=setting.name, disable=not progress):
            blocks = [data.isel(trial=slice(i, i + size)) for i in range(0, n_trials, size)]
            seeds = rng.integers(2**32, size=len(blocks)).tolist()
            tested = [
                pvalues(block, hypothesis, setting.K, {"method": "rts"}, n_resamples, own)
                for block, own in zip(blocks, seeds, strict=True)
            ]
            runs.append(np.concatenate(tested))
        p = np.array(runs)
        for quantity, values in {"auc": 1 - p, "rate_at_5_percent": p <= 0.05}.items():
            means = values.mean(axis=1)
            rows.append(
                {
                    "setting": setting.name,
                    "quantity": quantity,
                    "independent": means[0],
                    "shared_mean": means[1:].mean(),
                    "shared_sd": means[1:].std(ddof=1),
                    "monte_carlo_se": values[0].std(ddof=1) / np.sqrt(n_trials),
                }
            )
    return pd.DataFrame(rows)
