"""Rates of rejection: their Monte Carlo intervals, their labels, and when they mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.inference import proportions
from circxr.core.inference.hypotheses import SAME_FOR_BOTH_METHODS
from circxr.simulation.scenario import Scenario

_LONG_NAMES = {
    "power": "power",
    "power_ci": "95% Monte Carlo interval of power",
    "false_positive_rate": "rate of rejection without the effect",
    "false_positive_rate_ci": "95% Monte Carlo interval of the rate without the effect",
    "n_undefined": "trials in which the test was undefined; they count as not rejecting",
    "n_subjects": "subjects in a cohort",
    "n_subjects_ci": "95% Monte Carlo interval of the subjects in a cohort",
    "n_samples": "samples from a subject",
    "reached": "whether the target power is reached",
}


def wilson(count: Any, n: int, confidence_level: float = 0.95) -> np.ndarray:
    """Wilson's interval of a proportion, with its two bounds on a new last axis."""
    return np.moveaxis(proportions.wilson(count, np.asarray(n), confidence_level)[1], 0, -1)


def rate_variables(name: str, count: np.ndarray, n: int, dims: tuple[str, ...]) -> dict[str, Any]:
    return {name: (dims, count / n), f"{name}_ci": ((*dims, "bound"), wilson(count, n))}


def labelled(
    kind: str, scenario: Scenario, variables: Mapping[str, Any], coords: Mapping[str, Any]
) -> xr.Dataset:
    """A result along ``estimator`` and ``cohort``; the latter is dropped if it has no meaning."""
    # Not "method": xarray's sel() takes that keyword for itself, and would select nothing.
    own: dict[str, Any] = {"estimator": list(scenario.tests), "bound": ["lower", "upper"]}
    if scenario.per_cohort:
        own["cohort"] = scenario.cohorts
    result = xr.Dataset(variables, {**own, **coords}, {"circxr_result": kind, **scenario.attrs()})
    for name, variable in result.variables.items():
        if name in _LONG_NAMES:
            variable.attrs["long_name"] = _LONG_NAMES[str(name)]
    return result if scenario.per_cohort else result.isel(cohort=0)


def too_liberal(result: xr.Dataset) -> str | None:
    """A warning, if a test clearly rejects too often where there is nothing to find."""
    if "false_positive_rate" not in result:
        return None
    rate, alpha, n = result["false_positive_rate"], result.attrs["alpha"], result.attrs["n_trials"]
    clear = (wilson(rate.values * n, n, 0.999)[..., 0] > alpha) & (rate > 1.5 * alpha)
    worst = rate.where(clear, 0).max([dim for dim in rate.dims if dim != "estimator"])
    by_method = {str(method).upper(): value for method, value in worst.to_series().items()}
    if result.attrs["hypothesis"] in SAME_FOR_BOTH_METHODS:
        by_method = {"the test": float(worst.max())}
    found = [f"{name} rejects up to {value:.0%}" for name, value in by_method.items() if value > 0]
    if not found:
        return None
    return (
        f"Without the effect, {' and '.join(found)} of trials at alpha={alpha:g}, so this power is "
        "overstated and the test unsafe for this design. See false_positive_rate."
    )
