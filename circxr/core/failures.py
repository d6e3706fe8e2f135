"""Why a result is missing."""

from enum import IntEnum


class Failure(IntEnum):
    """Results show the name, in lower case and with spaces."""

    NONE = 0
    NO_SUBJECTS = 1
    ONE_SUBJECT = 2
    SINGULAR_COVARIANCE = 3
    TOO_FEW_TIMES = 4
    """Even pooled, the samples cannot determine a curve and the noise about it."""
    NOT_CONVERGED = 5
    MEAN_CURVE_ONLY = 6
    """Nothing tells subjects' own rhythms from noise, so a typical subject is unknown."""
    CONFOUNDED = 7
    """The covariates follow the time of the cycle, so a rhythm cannot be told from them."""
    ONE_CLUSTER = 8
