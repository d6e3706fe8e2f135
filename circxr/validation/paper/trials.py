"""Run the trials of the paper's studies, in blocks that are saved as they finish."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from circxr import __version__
from circxr.core.harmonics import wrap
from circxr.core.settings import whole_number
from circxr.simulation.design import MOST_COUNT
from circxr.simulation.generate import simulate
from circxr.validation.paper.settings import SETTINGS, TESTS, Setting

# The trials of a block share resampling indices; every block draws its own.
BLOCK_TRIALS = 250

# One value per trial, under "measure/phases/method/quantity". The measure is "error" for an
# estimate less the truth, and "power" or "type1" for a p-value.
Trials = dict[str, np.ndarray]


def run(
    settings: Sequence[Setting] = SETTINGS,
    *,
    n_trials: int = 1000,
    n_resamples: int = 1000,
    seed: int = 0,
    checkpoints: Path | None = None,
    progress: bool = False,
) -> dict[Setting, Trials]:
    """The errors and p-values of every trial. Blocks found in ``checkpoints`` are not rerun."""
    whole_number("n_trials", n_trials, MOST_COUNT, 2)
    whole_number("n_resamples", n_resamples, MOST_COUNT)
    whole_number("seed", seed, 2**63 - 1, 0)
    sizes = [min(BLOCK_TRIALS, n_trials - start) for start in range(0, n_trials, BLOCK_TRIALS)]
    done: dict[Setting, list[Trials]] = {setting: [] for setting in settings}
    with tqdm(total=len(done) * n_trials, unit="trial", smoothing=0, disable=not progress) as bar:
        # Block by block across settings, so that the time left is soon estimated well.
        for block, size in enumerate(sizes):
            for setting, blocks in done.items():
                bar.set_description(setting.name)
                blocks.append(_saved_block(setting, block, size, n_resamples, seed, checkpoints))
                bar.update(size)
    return {
        setting: {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
        for setting, blocks in done.items()
    }


def run_block(setting: Setting, block: int, n_trials: int, n_resamples: int, seed: int) -> Trials:
    """One block of trials on the four data sets, which share their subjects and noise."""
    key = (SETTINGS.index(setting), block)
    data_seed, test_seed = np.random.SeedSequence(seed, spawn_key=key).generate_state(2).tolist()
    lazy: dict[str, Any] = {}
    for measure in ("power", "type1"):
        for phases in ("different", "same"):
            parameters = setting.parameters(null=measure == "type1", phases=phases)
            data = simulate(**parameters, n_trials=n_trials, rng=data_seed)
            if setting.study == "one_cohort" and measure == "power":
                lazy |= {
                    f"error/{phases}/{name}": e for name, e in _errors(data, setting.K).items()
                }
            for (hypothesis, method), options in TESTS[setting.study].items():
                name = f"{measure}/{phases}/{method}/{hypothesis}"
                # Phases cannot matter without a rhythm, nor to a midline at even times.
                no_rhythm = setting.study == "one_cohort" and measure == "type1"
                if phases == "same" and (no_rhythm or hypothesis == "equal_midlines"):
                    lazy[name] = lazy[name.replace("/same/", "/different/")]
                else:
                    lazy[name] = pvalues(
                        data, hypothesis, setting.K, options, n_resamples, test_seed
                    )
    with threadpool_limits(1):
        (computed,) = dask.compute({name: array.data for name, array in lazy.items()})
    return computed


def pvalues(
    data: xr.Dataset, hypothesis: str, K: int, options: dict[str, Any], n_resamples: int, rng: int
) -> xr.DataArray:
    """P-values as the paper defines them: the share of resamples that are as extreme."""
    if hypothesis == "rhythmic":
        return data.cosinor.test(hypothesis, K=K, **options).pvalue
    result = data.cosinor.test(
        hypothesis, K=K, n_resamples=n_resamples, rng=rng, progress=False, **options
    )
    return (result.n_extreme / n_resamples).where(result.pvalue.notnull())


def _errors(data: xr.Dataset, K: int) -> dict[str, xr.DataArray]:
    fits = {
        "rts": data.cosinor.fit_rts(K=K),
        "sts": data.cosinor.fit_sts(K=K),
        "rts_debiased": data.cosinor.fit_rts(K=K, debias=True),
    }
    errors = {}
    for method, fit in fits.items():
        errors[f"{method}/midline"] = fit.midline - data.true_midline
        amplitude = fit.amplitude - data.true_amplitude
        phase = xr.apply_ufunc(wrap, fit.phase - data.true_phase, dask="allowed")
        for k in range(1, K + 1):
            errors[f"{method}/amplitude_{k}"] = amplitude.sel(harmonic=k)
            errors[f"{method}/phase_{k}"] = phase.sel(harmonic=k)
    return errors


def _saved_block(
    setting: Setting, block: int, n_trials: int, n_resamples: int, seed: int, folder: Path | None
) -> Trials:
    if folder is None:
        return run_block(setting, block, n_trials, n_resamples, seed)
    folder = folder / f"v{__version__}-seed{seed}-resamples{n_resamples}"
    path = folder / f"{setting.name}-block{block}-trials{n_trials}.npz"
    if path.exists():
        with np.load(path) as saved:
            return dict(saved)
    folder.mkdir(parents=True, exist_ok=True)
    trials: dict[str, Any] = run_block(setting, block, n_trials, n_resamples, seed)
    # Renamed only when whole, so that an interruption cannot leave half a block behind.
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.savez(file, **trials)
    unfinished.replace(path)
    return trials
