"""The bootstrap of blocks of subjects that may lie on different machines.

Each block resamples its own places, and returns its share of each resample's moments. Resamples go
in rounds, one after another, so that memory does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from circxr.core.inference import bootstrap, pvalues
from circxr.core.inference.bootstrap import Bootstrap
from circxr.core.inference.hypotheses import Test
from circxr.core.population.moments import Moments
from circxr.core.samples import Samples
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Call, Named, call_now, cut, shifted, spans

ROUND = 2**20  # numbers in one block's share of a round: a few MB, since many may wait to be added
LEAST_ROUND = 64  # resamples; fewer do not repay finding the residuals again
FAN_IN = 4  # parts added in one task


@dataclass(frozen=True)
class Share:
    moments: list[list[Moments]]
    """By case (see `pvalues.cases`) and cohort. The arrays end in (resample, feature)."""

    def __add__(self, other: Share) -> Share:
        both = zip(self.moments, other.moments, strict=True)
        return Share([list(map(add, ours, theirs)) for ours, theirs in both])


@dataclass(frozen=True)
class Tally:
    """Of successive resamples."""

    counts: Array
    """See `pvalues.count`: (2, question, feature)."""
    null: Array
    """(question, resample, feature), with no resamples unless they are to be kept."""

    def __add__(self, later: Tally) -> Tally:
        return Tally(self.counts + later.counts, np.concatenate([self.null, later.null], axis=1))


def exchanged(test: Test, n_cohorts: int, n_features: int) -> int:
    """A bound on the numbers in one block's share of one resample."""
    n_terms = 3 * test.length + test.n_covariates
    return n_features * len(test.questions(n_cohorts)) * n_cohorts * n_terms**2


def resampled(
    call: Call, blocks: Sequence[Any], fits: Any, observed: Any, test: Test, each: int, small: bool
) -> Any:
    """What `pvalues.resampled` gives. ``each`` is the number `exchanged`.

    The measurements are ``small`` if one task may hold them all. If there are several rounds, it is
    then the resamples that tasks divide, which keeps the graph from growing with them.
    """
    rounds = partial(_rounds, test=test, most=max(ROUND // each, LEAST_ROUND))
    if small and test.n_resamples * each > ROUND:
        size = -(-test.n_resamples // len(blocks))
        own = [partial(_in_one_task, rounds, span) for span in spans(test.n_resamples, size)]
        tallies = _few(call, [call(work, fits, observed, *blocks) for work in own])
        tally = call(_total, tallies)
    else:
        tally = rounds(call, slice(0, test.n_resamples), blocks, fits, observed)
    return call(partial(_pvalues, test=test), tally, observed)


def _in_one_task(
    rounds: Callable[..., Tally], resamples: slice, fits: Pooled, observed: Named, *blocks: Samples
) -> Tally:
    return rounds(call_now, resamples, blocks, fits, observed)


def _rounds(
    call: Call,
    resamples: slice,
    blocks: Sequence[Any],
    fits: Any,
    observed: Any,
    test: Test,
    most: int,
) -> Any:
    tally = None
    for span in cut(resamples, most):
        share = partial(_share, test=test, resamples=span)
        shares = _few(call, [call(share, block, fits, observed, tally) for block in blocks])
        tally = call(partial(_tally, test=test), shares, fits, observed, tally)
    return tally


def _few(call: Call, parts: list[Any]) -> list[Any]:
    """Add neighbours until one task can add the rest."""
    while len(parts) > FAN_IN:
        parts = [call(_total, parts[span]) for span in spans(len(parts), FAN_IN)]
    return parts


def _total(parts: Sequence[Any]) -> Any:
    return reduce(add, parts)


def _share(
    samples: Samples,
    fits: Pooled,
    observed: Named,
    earlier: Tally | None,
    test: Test,
    resamples: slice,
) -> Share:
    """``earlier`` is only waited for: else a scheduler could start all rounds at once."""
    scheme = Bootstrap(samples, fits.alone, fits.roster, test)
    batch = (resamples.stop - resamples.start, fits.count.shape[1])
    shares = []
    for q, cohorts, chosen in pvalues.cases(fits, test):
        share = [_blank(like, batch) for like in test.estimator().observe(fits, cohorts)]
        wanted = pvalues.only(observed["failure"][q] == 0, chosen)
        for job in scheme.jobs(q, cohorts, wanted, resamples):
            for span, features, moments in scheme.moments(job):
                rows = shifted(span, job.resamples.start - resamples.start)
                columns = job.features[features]
                for whole, part in zip(share, moments, strict=True):
                    whole.count[columns] = part.count
                    whole.mean[..., rows, columns] = part.mean
                    whole.scatter[..., rows, columns] = part.scatter
                    if whole.noise is not None:
                        whole.noise[..., rows, columns] = part.noise
        shares.append(share)
    return Share(shares)


def _blank(like: Moments, batch: tuple[int, int]) -> Moments:
    return Moments(
        np.zeros(batch[1], int),
        np.zeros(like.mean.shape[:-1] + batch),
        np.zeros(like.scatter.shape[:-1] + batch),
        None if like.noise is None else np.zeros(like.noise.shape[:-1] + batch),
    )


def _tally(
    shares: Sequence[Share], fits: Pooled, observed: Named, earlier: Tally | None, test: Test
) -> Tally:
    total = _total(shares).moments
    nulls = np.empty((len(observed["failure"]), *total[0][0].mean.shape[-2:]))
    for (q, cohorts, chosen), moments in zip(pvalues.cases(fits, test), total, strict=True):
        centre = test.estimator().observe(fits, cohorts)[0]
        nulls[q][:, chosen] = bootstrap.statistic(test, moments, len(cohorts), centre)[:, chosen]
    null = np.where(observed["failure"][:, None] == 0, nulls, np.nan)
    counts = pvalues.count(null.swapaxes(0, 1), observed["statistic"])
    tally = Tally(counts, null if test.keep_null else null[:, :0].copy())
    return tally if earlier is None else earlier + tally


def _pvalues(tally: Tally, observed: Named, test: Test) -> Named:
    return pvalues.with_counts(observed, tally.counts, tally.null, test)
