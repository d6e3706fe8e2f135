"""Search for the smallest cohort that reaches a target power."""

import math
import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from circxr.analysis.running.runner import Progress
from circxr.simulation.rates import labelled, rate_variables, wilson
from circxr.simulation.scenario import Design, Scenario

_DIMS = ("estimator", "cohort", "n_samples")


def smallest(reaches: Callable[[int], bool], least: int, most: int) -> float:
    """By doubling and then bisection; NaN if even ``most`` falls short."""
    low, high = least - 1, least
    while not reaches(high):
        if high == most:
            return math.nan
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def search(
    scenario: Scenario,
    sample_counts: list[int],
    target: float,
    limits: tuple[int, int],
    null_check: bool,
    progress: Progress,
) -> xr.Dataset:
    """The cohort size for each method, cohort and number of samples, and the power it gives."""
    methods, n = list(scenario.tests), scenario.n_trials
    n_columns = len(scenario.cohorts or []) if scenario.per_cohort else 1
    shape = (len(methods), n_columns, len(sample_counts))
    # The estimate, then where the upper and the lower bound of the power reach the target.
    sizes, rejected, false = np.empty((*shape, 3)), np.empty(shape), np.empty(shape)
    known: dict[tuple[str, Design], np.ndarray] = {}
    quiet = callable(progress) or not progress or os.environ.get("CIRCXR_PROGRESS") == "0"
    layout = "{desc} ({n} sizes tried, {elapsed})"

    with tqdm(bar_format=layout, delay=1, leave=False, disable=quiet or None) as bar:

        def count(method: str, design: Design) -> np.ndarray:
            method = methods[0] if scenario.same_for_both_methods else method
            if (method, design) not in known:
                bar.desc = f"{method.upper()} with {design.n_subjects} subjects"
                bar.update()
                alone = replace(scenario, tests={method: scenario.tests[method]})
                known[method, design] = alone.tally(
                    [design], progress if callable(progress) else False
                )[design].rejected[0]
            return known[method, design]

        def crossing(method: str, column: int, n_samples: int, which: int) -> float:
            def reaches(n_subjects: int) -> bool:
                found = count(method, Design(n_subjects, n_samples))[column]
                return bool((found / n, *wilson(found, n)[::-1])[which] >= target)

            return smallest(reaches, *limits)

        for at in np.ndindex(shape):
            method, column, n_samples = methods[at[0]], at[1], sample_counts[at[2]]
            sizes[at] = [crossing(method, column, n_samples, which) for which in range(3)]
            design = Design(int(np.nan_to_num(sizes[at][0], nan=limits[1])), n_samples)
            rejected[at] = count(method, design)[column]
            if null_check:
                false[at] = count(method, replace(design, null=True))[column]

    variables = {
        "n_subjects": (_DIMS, sizes[..., 0]),
        "n_subjects_ci": ((*_DIMS, "bound"), sizes[..., 1:]),
        "reached": (_DIMS, ~np.isnan(sizes[..., 0])),
        **rate_variables("power", rejected, n, _DIMS),
        **(rate_variables("false_positive_rate", false, n, _DIMS) if null_check else {}),
    }
    result = labelled("sample_size", scenario, variables, {"n_samples": sample_counts})
    return result.assign_attrs(target=target, max_subjects=limits[1])


def out_of_reach(result: xr.Dataset) -> str | None:
    """A warning that names every case in which the target is not reached."""
    table = result[["power", "reached"]].to_dataframe().reset_index()
    cases = [
        f"{row['estimator'].upper()}"
        + (f" in {row['cohort']!r}" if "cohort" in row else "")
        + f" with {row['n_samples']} samples has power {row['power']:.2f}"
        for row in table[~table["reached"]].to_dict("records")
    ]
    if not cases:
        return None
    return (
        f"A power of {result.attrs['target']:g} is not reached with {result.attrs['max_subjects']} "
        f"subjects a cohort: {'; '.join(cases)}. Take more samples, choose another test, or raise "
        "max_subjects."
    )
