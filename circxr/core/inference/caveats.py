"""Where the validation shows that a test rejects a true null too often.

The rates are those of docs/validation, at the 5% level.
"""

from enum import IntEnum

import numpy as np

from circxr.core.distributions import chi2_quantile, f_tail
from circxr.core.inference.hypotheses import Test
from circxr.core.population.methods import COHERENCE
from circxr.core.population.quantities import cohort_mean
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, blank_where, ratio

UNEQUAL = 1.5  # cohorts whose sampling or signal-to-noise ratios differ by this factor
STRONG = 8  # standard errors; noise then adds under 1% to an amplitude, or to the scatter of peaks
MOST_SIZE = 0.075  # of a 5% test


class Caveat(IntEnum):
    """Results show the name, in lower case and with spaces."""

    NONE = 0
    ALWAYS_REJECTS = 1
    """χ² for RTS amplitudes of zero: fitted amplitudes are positive even in pure noise."""
    FEW_SUBJECTS = 2
    """χ² with the between-subject variance alone: 20% for ten subjects."""
    UNEQUAL_SAMPLING = 3
    """Pooled permutation (16%), and unpooled RTS amplitudes that are not debiased (15%)."""
    UNEQUAL_STRENGTH = 4
    """Unpooled coherence: noise scatters the peaks of the weaker rhythm more (12 to 41%)."""


def at_risk(test: Test) -> list[Caveat]:
    """The caveats that some data would give this test."""
    model, hypothesis, alone = test.model, test.hypothesis, not test.model.pooled.borrows
    chi2 = test.inference == "chi2" and not test.is_rhythmic
    coherence = hypothesis.reading is COHERENCE
    inflated = model.method == "rts" and not model.debias and "amplitude" in hypothesis.parts
    unequal = inflated and not coherence if alone else test.inference == "permutation"
    applies = {
        Caveat.ALWAYS_REJECTS: chi2 and hypothesis.denies_any_rhythm(model),
        Caveat.FEW_SUBJECTS: chi2 and model.variance == "between",
        Caveat.UNEQUAL_SAMPLING: hypothesis.compares and hypothesis.g is None and unequal,
        Caveat.UNEQUAL_STRENGTH: alone and coherence,
    }
    return [caveat for caveat, holds in applies.items() if holds]


def with_caveats(named: Named, fits: Pooled, test: Test) -> Named:
    """Add ``caveat`` (question, feature) to the numbers of a test."""
    questions = np.array(test.questions(fits.roster.n_cohorts))
    counts = fits.roster.totals(fits.included)

    def mean(values: Array) -> Array:
        """Over each cohort's subjects: (question, cohort, feature), with NaN for none."""
        return cohort_mean(blank_where(~fits.included, values), fits.roster)[questions]

    def unequal(means: Array) -> Array:
        return np.fmax.reduce(means, axis=1) > UNEQUAL * np.fmin.reduce(means, axis=1)

    found = np.zeros(named["failure"].shape, np.int8)
    for caveat in reversed(at_risk(test)):
        if caveat is Caveat.ALWAYS_REJECTS:
            applies: Array = np.ones((), bool)
        elif caveat is Caveat.FEW_SUBJECTS:
            df = counts[questions] - 1
            applies = _chi2_size(named["df"], df.min(axis=1) if test.paired else df.sum(axis=1))
            applies = ~(applies <= MOST_SIZE)
        elif fits.borrows:
            applies = unequal(mean(fits.count))
        else:
            strength = mean(_signal_to_noise(fits))
            differing = strength if caveat is Caveat.UNEQUAL_STRENGTH else mean(fits.count)
            applies = unequal(differing) & (np.fmin.reduce(strength, axis=1) < STRONG)
        found[applies & (named["failure"] == 0)] = caveat
    return named | {"caveat": found}


def _signal_to_noise(fits: Pooled) -> Array:
    """Each subject's first amplitude in standard errors, as far as `STRONG` needs it."""
    rhythms = fits.alone.rhythms()
    error = np.sqrt(rhythms.spread_along(1, *rhythms.radial(1)) * rhythms.variance)
    return ratio(rhythms.amplitude(1), np.maximum(error, rhythms.amplitude(1) / (2 * STRONG)))


def _chi2_size(size: Array, df: Array) -> Array:
    """How often Hotelling's T² on ``df`` degrees of freedom exceeds the 5% point of χ²."""
    free = df - size + 1
    return f_tail(chi2_quantile(0.05, size) * ratio(free, size * df), size, free)
