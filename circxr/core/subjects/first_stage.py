"""The steps of the first stage, over blocks of subjects that may lie on different machines."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from circxr.core.samples import Roster, Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.subjects.ordinary import fit_subjects
from circxr.core.types import Call


def first_stage(
    call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve, with_excess: bool = True
) -> Any:
    """The `SubjectFits` of all the `Samples` in ``blocks``, each subject fitted alone.

    See `fit_subjects` for ``with_excess``. Other noise models find their own.
    """
    white = with_excess and curve.noise == "independent"
    ordinary = partial(_ordinary, roster=roster, curve=curve, with_excess=white)
    fits = [call(ordinary, block) for block in blocks]
    return call(
        SubjectFits.join, NOISE_MODELS[curve.noise].refit(call, blocks, fits, roster, curve)
    )


def _ordinary(samples: Samples, roster: Roster, curve: Curve, with_excess: bool) -> SubjectFits:
    fits = fit_subjects(samples, curve, with_excess)
    lacking = roster.lacks_covariate[samples.subjects, None]
    if not lacking.any():
        return fits
    exclusion = np.where(fits.included & lacking, Exclusion.NO_COVARIATE, fits.exclusion)
    return replace(fits, exclusion=exclusion.astype(np.int8))
