"""Time-weighted means in parts of the cycle, by the trapezoid rule.

Lines join a subject's samples, except across gaps. Each window is cut into cells, and a cell's
mean is taken over all cycles first, so that no time of day counts more for being seen more often.
"""

from enum import IntEnum
from itertools import combinations
from typing import Any

import numpy as np

from circxr.core.distributions import f_tail
from circxr.core.inference.second_stage import second_stage
from circxr.core.population.outcomes import census, unusable
from circxr.core.population.quantities import Quantity, Scale, cohort_mean, estimates
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where, ratio, stacked_rows

CELLS = 24  # in a window
LEAST_COVERAGE = 0.5
LONGEST_STEP = 0.25  # of the period; a line across a longer step would miss a peak or a trough
GAP = 3.0  # a step that is more than this many times both of its neighbours is a gap
ROUNDING = 1e-9  # of the period


class Limitation(IntEnum):
    """Why a subject's window is NaN."""

    NONE = 0
    NO_DATA = Exclusion.NO_DATA.value
    INFINITE_VALUE = Exclusion.INFINITE_VALUE.value
    NO_LIMITS = 3
    NO_SAMPLE = 4
    UNDER_HALF_COVERED = 5
    ONE_SAMPLE = 6


def of_subjects(samples: Samples, starts: Array, lengths: Array, period: float) -> Named:
    """Arrays of (subject, window or pair, feature). The limits are (roster entry, window)."""
    samples = samples.averaged()
    n_features, n_subjects, _ = samples.values.shape
    parts = []
    for subject in range(n_subjects):
        values, entry = samples.values[:, subject], samples.first + subject
        times = samples.times_of(slice(subject, subject + 1))[0] / period
        usable = np.isfinite(values) & ~np.isinf(values).any(axis=-1, keepdims=True)
        alike: dict[bytes, list[int]] = {}
        for feature, pattern in enumerate(np.packbits(usable, axis=-1)):
            alike.setdefault(pattern.tobytes(), []).append(feature)
        own: Named = {}
        for features in alike.values():
            seen, limits = usable[features[0]], (starts[entry] / period, lengths[entry] / period)
            for name, array in _of_series(times[seen], values[features][:, seen], *limits).items():
                whole = own.setdefault(name, np.empty((len(array), n_features), array.dtype))
                whole[:, features] = array
        own["limitation"][:, np.isinf(values).any(axis=-1)] = Limitation.INFINITE_VALUE
        alone = usable.sum(axis=-1) == 1
        own["limitation"][:, alone] = Limitation.ONE_SAMPLE
        own["only_sample"] = blank_where(
            ~alone, np.array([usable @ times, values.sum(-1, where=usable)])
        )
        parts.append(own)
    return stacked_rows(parts)


def _of_series(times: Array, values: Array, starts: Array, lengths: Array) -> Named:
    """Times are in periods, and ``values`` (feature, sample) have no gaps."""
    placed = np.isfinite(starts + lengths) & (lengths > 0)
    starts, lengths = np.where(placed, starts, 0.0), np.where(placed, lengths, 1.0)
    area, covered = _cells(times, values, starts, lengths)  # (feature,) window, cycle, cell
    cell = lengths[:, None, None] / CELLS

    def mean(area: Array, covered: Array) -> Array:
        weights = np.minimum(covered, cell)
        total = weights.sum(axis=-1)
        return (area * ratio(weights, covered)).sum(axis=-1) / blank_where(total <= 0, total)

    all_area, all_covered = area.sum(axis=-2, keepdims=True), covered.sum(axis=-2, keepdims=True)
    coverage = np.minimum(all_covered / cell, 1.0).mean(axis=(1, 2)) * placed
    inside = ((times[:, None] - starts + ROUNDING) % 1 <= lengths + 2 * ROUNDING).any(axis=0)
    reasons = {
        Limitation.NO_DATA: np.full(len(starts), not len(times)),
        Limitation.NO_LIMITS: ~placed,
        Limitation.NO_SAMPLE: ~inside,
        Limitation.UNDER_HALF_COVERED: coverage < LEAST_COVERAGE - 1e-6,
    }
    limitation = np.select(list(reasons.values()), list(reasons))[:, None]
    means = blank_where(limitation > 0, mean(all_area, all_covered)[..., 0].T)

    # The jackknife over cycles gives one series its own variance.
    seen = covered.sum(axis=-1)
    cycles = seen.sum(axis=-1) / lengths
    left_out = mean(all_area - area, (all_covered - covered).clip(0)).transpose(1, 2, 0)
    errors = np.nan_to_num(left_out - means[:, None]) * (seen > 0)[..., None]
    df = np.floor(cycles + 0.1)[:, None] - 1  # a record may end a step short of a whole cycle
    df = blank_where(df < 1, df)
    first, second = _pairs(len(starts))
    relative = errors / blank_where(means <= 0, means)[:, None]
    pair_df = np.minimum(df[first], df[second])

    def variance(errors: Array, df: Array) -> Array:
        return (errors**2).sum(axis=1) * df / (df + 1)

    return {
        "mean": means,
        "mean_variance": variance(errors, df),
        "df": df,
        "contrast_variance": variance(errors[second] - errors[first], pair_df),
        "log_ratio_variance": variance(relative[second] - relative[first], pair_df),
        "pair_df": pair_df,
        "coverage": coverage[:, None],
        "limitation": limitation,
    }


def _of_animals(times: Array, values: Array, starts: Array, lengths: Array) -> Named:
    """As `_of_series`, for lines that join the means of the animals at each time.

    Each result is Σ w ȳ, with variance Σ w² s² / n and Satterthwaite's degrees of freedom.
    """
    times, slot, n = np.unique(times.round(9) % 1, return_inverse=True, return_counts=True)
    means = np.bincount(slot, values) / n
    of_mean = ratio(np.bincount(slot, (values - means[slot]) ** 2), n * (n - 1))
    # An animal that is alone at its time is compared with its neighbours, which overlap.
    bend = means - (np.roll(means, 1) + np.roll(means, -1)) / 2
    of_mean, df = np.where(n > 1, of_mean, bend**2 / 1.5), np.maximum(n - 1, 0.5)
    found = _of_series(times, np.eye(len(times)), starts, lengths)
    weights, (first, second) = found["mean"], _pairs(len(starts))
    found["mean"] = weights @ means[:, None]
    relative = weights / blank_where(found["mean"] <= 0, found["mean"])
    for name, of_df, own in (
        ("mean", "df", weights),
        ("log_ratio", "pair_df", relative[second] - relative[first]),
        ("contrast", "pair_df", weights[second] - weights[first]),
    ):
        terms = own**2 * of_mean
        total = found[f"{name}_variance"] = terms.sum(axis=-1, keepdims=True)
        found[of_df] = ratio(total**2, (terms**2 / df).sum(axis=-1, keepdims=True)).clip(1)
    return found


def _pool_animals(own: Named, starts: Array, lengths: Array, roster: Roster) -> Array:
    """Make one series, in its first entry, of each cohort whose subjects have one sample each.

    Returns which entries (entry, feature) were pooled.
    """
    times, values = own["only_sample"].swapaxes(0, 1)
    pooled, has_data = np.isfinite(times), own["limitation"][:, 0] != Limitation.NO_DATA
    pooled &= (roster.totals(pooled) == roster.totals(has_data))[roster.cohort]
    pooled &= roster.cluster is None and not len(roster.covariates)
    for cohort, feature in zip(*np.nonzero(roster.totals(pooled)), strict=True):
        at = np.flatnonzero(pooled[:, feature] & (roster.cohort == cohort))
        limits = (blank_where(np.ptp(x[at], axis=0) > 0, x[at[0]]) for x in (starts, lengths))
        found = _of_animals(times[at, feature], values[at, feature], *limits)
        reasons = found.pop("limitation")[:, 0]
        own["limitation"][at, :, feature] = np.where(reasons, reasons, Limitation.ONE_SAMPLE)
        for name, array in found.items():
            own[name][at[0], :, feature] = array[:, 0]
    return pooled


def _pairs(n_windows: int) -> Array:
    return np.array(list(combinations(range(n_windows), 2)), int).reshape(-1, 2).T


def _cells(times: Array, values: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """The area under the lines, and the time that they cover, in each cell of each cycle."""
    if len(times) < 2:
        return np.zeros((len(values), len(starts), 1, CELLS)), np.zeros((len(starts), 1, CELLS))
    # A record that ends one step short of whole cycles closes on its first sample.
    closing = (times[0] - times[-1]) % 1
    if ROUNDING < closing <= min(LONGEST_STEP, np.diff(times).max()) + ROUNDING:
        times, values = np.append(times, times[-1] + closing), np.hstack([values, values[:, :1]])
    steps = np.diff(times)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    joined = (steps <= GAP * beside + ROUNDING) | (len(steps) == 1)
    joined &= steps <= LONGEST_STEP + ROUNDING

    starts = times[0] - (times[0] - starts) % 1
    cycles = np.arange(np.ceil(times[-1] - starts.min()))
    edges = lengths[:, None, None] * np.linspace(0, 1, CELLS + 1)
    edges = np.clip(edges + starts[:, None, None] + cycles[:, None], times[0], times[-1])
    line = np.searchsorted(times[1:-1], edges, side="right")
    into = (edges - times[line]) * joined[line]

    def integral(heights: Array) -> Array:
        slopes = np.diff(heights) / steps
        whole = (heights[..., 1:] + heights[..., :-1]) / 2 * steps * joined
        before = whole.cumsum(axis=-1) - whole
        return np.diff(
            before[..., line] + into * (heights[..., line] + slopes[..., line] * into / 2)
        )

    covered = integral(np.ones(len(times)))
    return integral(values) * (covered > ROUNDING), covered * (covered > ROUNDING)


def of_cohorts(
    own: Named, limits: Array, period: float, roster: Roster, paired: bool | None, level: float
) -> Named:
    """The subjects' windows, with the cohorts' means and differences."""
    pooled = _pool_animals(own, limits[0] / period, limits[1] / period, roster)[:, None]
    means, reasons, lengths = own["mean"], own["limitation"], limits[1][..., None]
    empty, infinite = (reasons[:, 0] == Limitation[why] for why in ("NO_DATA", "INFINITE_VALUE"))
    named = census(unusable(empty, infinite, roster), roster)
    present = named["subject_exclusion"] == Exclusion.NONE
    single = ((named["n_subjects"] == 1)[roster.cohort] & present)[:, None]
    single = single | (pooled & np.isfinite(means).any(axis=1, keepdims=True))
    compared, counted = present & (single | ~pooled)[:, 0], np.isfinite(means) & present[:, None]
    counted |= pooled & (reasons == Limitation.ONE_SAMPLE)
    named |= {
        "subject_window_coverage": own["coverage"],
        "subject_window_limitation": reasons,
        "window_n_subjects": roster.totals(counted),
    }

    def add(name: str, values: Array, variance: Array, df: Array, **more: Any) -> Quantity:
        """The second stage, with each window of each feature as a feature."""
        flat = [x.reshape(len(x), -1) for x in (values, blank_where(~single, variance), df)]
        quantity = Quantity(flat[0], variance=flat[1], df=flat[2], **more)
        found = second_stage(
            {name: quantity}, roster, np.tile(compared, df.shape[1]), paired, level
        )
        for key, array in found.items():
            array = array.reshape(*array.shape[:-1], *values.shape[1:])
            array = array.swapaxes(1, 2) if key.endswith("_ci") else array
            named.setdefault(key, array[:, 0] if key == "n_paired" else array)
        return quantity

    for name, factor in (("window_mean", 1.0), ("window_area", lengths)):
        named[f"subject_{name}"] = blank_where(pooled, means * factor)
        # Values may have either sign, so intervals are linear. The second pass adds only ratios.
        for scale in (Scale.LINEAR, Scale.POSITIVE):
            add(name, means * factor, own["mean_variance"] * factor**2, own["df"], scale=scale)
    if means.shape[1] == 1:
        return named
    first, second = (means[:, windows] for windows in _pairs(means.shape[1]))
    named["subject_window_contrast"] = blank_where(pooled, second - first)
    contrast = add("window_contrast", second - first, own["contrast_variance"], own["pair_df"])
    df = np.reshape(estimates(contrast, roster, range(roster.n_cohorts)).df, (-1, *first.shape[1:]))
    se = blank_where(named["window_contrast_se"] == 0, named["window_contrast_se"])
    named["window_contrast_pvalue"] = f_tail((named["window_contrast"] / se) ** 2, 1, df)

    ratios = blank_where(second < 0, second) / blank_where(first <= 0, first)
    named["subject_window_ratio"] = blank_where(pooled, ratios)
    logs = np.log(blank_where((ratios <= 0) | ~present[:, None], ratios))
    centre = cohort_mean(logs, roster)
    usual = np.exp(centre)[roster.cohort]  # the geometric mean
    add(
        "window_ratio",
        usual * (logs - centre[roster.cohort]),
        usual**2 * own["log_ratio_variance"],
        own["pair_df"],
        scale=Scale.POSITIVE,
        estimate=np.exp(centre).reshape(roster.n_cohorts, -1),
    )
    return named
