"""Each subject's own period as a labelled result, and the check of a period that is given."""

import datetime
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, AdviceWarning, Fix
from circxr.analysis.calls import quantities
from circxr.analysis.calls.quantities import Measure
from circxr.analysis.results.labelling import COHORT, SUBJECT, Field, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.running.runner import one_blas_thread
from circxr.analysis.study.layout import Study, listing
from circxr.analysis.study.time_values import HOURS_IN
from circxr.core.free_run import noticing, subjects
from circxr.core.free_run.cohorts import of_cohorts
from circxr.core.free_run.daily import Days
from circxr.core.free_run.noticing import REACH, Noticed
from circxr.core.free_run.search import Band
from circxr.core.free_run.subjects import Cut, Settings, Verdict
from circxr.core.population.quantities import Scale
from circxr.core.samples import Samples
from circxr.core.settings import is_number, positive
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Named

WIDEST_BAND = 8  # the ratio of the longest period to the shortest, for one typical cycle to serve

_OF_SUBJECTS = {
    "free_period": Measure("period", "{time}"),
    "amplitude": Measure("amplitude at the reference time", "{value}", Scale.POSITIVE),
    "peak_time": Measure("time of the first peak after the reference time", "{time}"),
    "half_life": Measure("half-life of the amplitude", "{time}"),
    "damping_rate": Measure("rate at which the amplitude fades", "1/{time}"),
}
_OF_COHORTS = {
    "free_period_sd": Measure("SD of the subjects' periods", "{time}", Scale.POSITIVE),
    "share_rhythmic": Measure("share of subjects that are rhythmic", "1"),
}


def _fields(study: Study) -> dict[str, Field]:
    fields = {"n_rhythmic": Field(COHORT, "number of rhythmic subjects", dtype=np.int64)}
    fields |= quantities.fields(_OF_SUBJECTS | _OF_COHORTS, study)
    for name, measure in _OF_SUBJECTS.items():
        words, units = measure.words, measure.units
        fields[f"subject_{name}"] = Field(SUBJECT, words, units)
        fields[f"subject_{name}_se"] = Field(SUBJECT, f"standard error of {words}", units)
    return fields | {
        "subject_df": Field(SUBJECT, "degrees of freedom of the standard errors"),
        "subject_rhythm_pvalue": Field(SUBJECT, "p-value of no rhythm, allowing for the search"),
        "subject_verdict": text_field(SUBJECT, "whether the subject is rhythmic", Verdict),
        "subject_equal_bouts": Field(SUBJECT, "1 if the two halves of the cycle are alike"),
        "subject_start": Field(SUBJECT, "first time that is used", "{time}"),
        "subject_end": Field(SUBJECT, "last time that is used", "{time}"),
        "subject_start_cut": text_field(SUBJECT, "why the start is cut; empty if it is not", Cut),
        "subject_end_cut": text_field(SUBJECT, "why the end is cut; empty if it is not", Cut),
    }


def checked_settings(
    study: Study, min_period: Any = None, max_period: Any = None, at: Any = None
) -> Settings:
    """By default 16 to 36 h, in the unit of the times, and the study's first time."""
    clock, ends = study.clock, {"min_period": min_period, "max_period": max_period}
    for name, hours in zip(ends, (24 / REACH, 24 * REACH), strict=True):
        usual = datetime.timedelta(hours=hours) if clock.unit in HOURS_IN else hours
        ends[name] = positive(name, clock.period(usual if ends[name] is None else ends[name]))
    band = Band(*ends.values())
    if not band.shortest < band.longest <= WIDEST_BAND * band.shortest:
        raise ValueError(
            f"max_period must be above min_period, and at most {WIDEST_BAND} times it; got "
            f"{band.shortest:g} and {band.longest:g}. Give both, around the period you expect."
        )
    try:
        if clock.unit is None:
            clock.check(band.cycle)
    except AdviceError as error:
        raise AdviceError(error.cause, map(_for_band, error.fixes)) from None
    if at is None:
        return Settings(band, float(np.fmin.reduce(study.times, None, initial=np.inf)))
    if not (is_number(time := clock.period(at)) and np.isfinite(time)):
        raise ValueError(
            f"at must be a number in the unit of the times, or a timedelta; got {at!r}. For dates, "
            "it counts from origin."
        )
    return Settings(band, float(time), follows_start=False)


def _for_band(fix: Fix) -> Fix:
    if (period := fix.arguments.get("period")) is None:
        return fix
    return Fix(fix.words, {"min_period": round(period / REACH, 3), "max_period": period * REACH})


def free_run(
    study: Study, settings: Settings, paired: bool | None = None, confidence_level: float = 0.95
) -> xr.Dataset:
    options, band = quantities.options(study, paired, confidence_level), settings.band
    averaged = partial(of_cohorts, at=settings.at, **options)
    if not (study.lazy and study.feature_shape):  # a block may fail without stopping the others
        averaged = partial(_of_some_subject, averaged, band)
    pipeline = quantities.in_two_stages(partial(subjects.of_subjects, settings=settings), averaged)
    attrs = {"min_period": band.shortest, "max_period": band.longest, "reference_time": settings.at}
    result = quantities.result(
        "free_run", study, _fields(study), attrs, confidence_level, band.cycle
    )
    # Subjects that are left out are listed by the summary.
    return execute(study, Plan(pipeline, result, quiet=True))


def warn_of_steps(study: Study, settings: Settings) -> None:
    """A shift of the lights would pass for a period. It looks at one feature, in memory."""
    if study.lazy or study.feature_shape:
        return
    cycle = settings.band.cycle
    found = noticing.steps(
        Days.of(Samples.of(study.values, study.times), cycle), study.roster, cycle
    )
    if (stepped := found.steps[0]).any():
        who = f" of {listing(study.roster.cohort_labels[stepped])}" if study.grouped else ""
        cause = (
            f"The peak{who} is steady until cycle {found.step_day[0, stepped][0]:.0f}, then moves, "
            "and is steady again. A period fitted across such a shift is not the clock's."
        )
        fixes = [Fix("Select the times before the shift, or those after it")]
        warnings.warn(AdviceWarning(cause, fixes), stacklevel=3)


def _of_some_subject(averaged: Callable[[Named], Named], band: Band, own: Named) -> Named:
    """Refuse a study in which no record can be used."""
    named = averaged(own)
    reasons = named["subject_exclusion"]
    if (reasons == Exclusion.NONE).any():
        return named
    if np.isin(reasons, [Exclusion.RECORD_TOO_SHORT, Exclusion.TOO_FEW_SAMPLES]).any():
        raise AdviceError(
            f"No record can give its own period. That takes two cycles of about {band.cycle:.3g} "
            f"from one subject, with {subjects.LEAST_BINS} or more samples and three in a cycle.",
            [
                Fix("If the times are in another unit, give the range of periods in that unit"),
                Fix("For short records, or one sample a subject, fit a period that you know"),
            ],
        )
    causes = (Exclusion(code).name.lower().replace("_", " ") for code in np.unique(reasons))
    raise AdviceError(f"No record can give its own period: {', '.join(causes)}.")


def notice(study: Study, period: float) -> Noticed:
    """What a study in memory shows against a steady rhythm of this period."""
    shape = (*study.feature_shape, study.roster.n_cohorts)
    times = study.times
    spans = np.fmax.reduce(times, axis=1) - np.fmin.reduce(times, axis=1)
    if times.shape[1] < subjects.LEAST_BINS or not np.any(spans >= noticing.LEAST_CYCLES * period):
        return Noticed.nothing(shape)
    with one_blas_thread:
        found = noticing.notice(Samples.of(study.values, times), study.roster, period)
    return Noticed(*(array.reshape(shape) for array in vars(found).values()))
