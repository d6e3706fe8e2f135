"""Events: their mean time as a labelled result, and their counts by subject."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls import quantities
from circxr.analysis.calls.quantities import Measure
from circxr.analysis.results.labelling import COHORT, SUBJECT, Field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Data, Study
from circxr.analysis.study.likelihood import EVENTS
from circxr.core.families import events as core
from circxr.core.population.quantities import Scale
from circxr.core.settings import positive

BINS = 24  # in a cycle; bins this narrow shrink an amplitude by 0.3%

_MEASURES = {
    "mean_time": Measure("mean time of events", "{time}", Scale.CIRCULAR),
    "resultant_length": Measure("mean resultant length of events' times", "1"),
}
_FIELDS = {
    "rayleigh_pvalue": Field(COHORT, "p-value of no preferred time, by Rayleigh's test"),
    "n_events": Field(COHORT, "number of events", dtype=np.int64),
    "subject_n_events": Field(SUBJECT, "subject's number of events", dtype=np.int64),
    "subject_mean_time": Field(SUBJECT, "mean time of subject's events", "{time}"),
}


def checked_period(study: Study, period: Any) -> float:
    """Also refuses measurements, whose times say only when they were taken."""
    values = study.values
    if not (
        study.array.attrs.get(EVENTS) or study.lazy or (np.isnan(values) | (values == 1)).all()
    ):
        raise AdviceError(
            f"{study.array.name!r} holds measurements, not a 1 at the time of each event.",
            [Fix("If each row of the file is an event, read it so", {"events": True})],
        )
    return positive("period", study.clock.period(period))


def on_one_calendar(study: Study, period: float) -> Study:
    """Files count hours from each subject's own first day, which serves only a daily rhythm."""
    days = study.array.coords.get("start_date")
    if days is None or study.clock.unit != "h" or study.zeros is not None or 24 % period == 0:
        return study
    dates = study.by_sample(days.variable)[:, :1].astype("M8[h]")
    first = np.nanmin(dates).astype("M8[D]")
    times = study.times + (dates - first) / np.timedelta64(1, "h")
    return replace(study, times=times, clock=replace(study.clock, scale=f"{first} 00:00"))


def is_one_series(study: Study) -> bool:
    """Whether no cohort has a second subject."""
    return bool(np.bincount(study.roster.cohort).max() == 1)


def events(
    study: Study, period: Any, paired: bool | None, confidence_level: float, quiet: bool = False
) -> xr.Dataset:
    period = checked_period(study, period)
    if is_one_series(study):
        raise AdviceError(
            "These are one subject's events, and Rayleigh's test would take a burst for a rhythm.",
            [Fix("Findings fits them as counts, which allows for that")],
        )
    study = on_one_calendar(study, period)
    options = quantities.options(study, paired, confidence_level)
    each = partial(core.of_subjects, period=period)
    averaged = partial(core.of_cohorts, period=period, **options)
    fields = quantities.fields(_MEASURES, study) | _FIELDS
    result = quantities.result(
        "events", study, fields, {"period": period}, confidence_level, period
    )
    return execute(study, Plan(quantities.in_two_stages(each, averaged), result, quiet=quiet))


def event_counts(study: Study, period: Any, time: str) -> xr.DataArray:
    """Of a study of all the cohorts, along a new dimension ``time``.

    Bins are centred on whole hours, so times that were rounded to the hour stay where they are.
    One subject's cycles stay apart, since their differences are all that shows the noise.
    """
    period = checked_period(study, period)
    study, width, values = on_one_calendar(study, period), period / BINS, np.asarray(study.values)
    timed = np.broadcast_to(np.isfinite(study.times), values.shape[-2:])
    if (~timed & (values > 0)).any():
        raise AdviceError("Some events have no time.", [Fix("Fill it in, or leave them out")])
    place = np.rint(np.broadcast_to(study.times, timed.shape)[timed] / width).astype(int)
    first, n_bins = 0, BINS
    if is_one_series(study) and np.ptp(place) > BINS:  # whole cycles, from midnight
        first = place.min() // BINS * BINS
        n_bins = (place.max() // BINS + 1) * BINS - first
    counts = np.zeros((*values.shape[:-1], n_bins))
    at: Any = ..., np.nonzero(timed)[0], (place - first) % n_bins
    np.add.at(counts, at, np.nan_to_num(values[..., timed]))
    counts[np.isnan(values).all(axis=-1)] = np.nan

    array, clock = study.array, study.clock
    dims = [*study.feature_dims, *study.entry_dims]
    coords = {n: c.variable for n, c in array.coords.items() if set(c.dims) <= set(dims)}
    coords.pop("start_date", None)
    scale = {"time_scale": clock.scale} | ({"units": clock.unit} if clock.unit else {})
    coords[time] = xr.Variable(time, (first + np.arange(n_bins)) * width, scale)
    attrs = {name: value for name, value in array.attrs.items() if name != EVENTS}
    counts = counts.reshape(*(array.sizes[dim] for dim in dims), n_bins)
    return xr.DataArray(counts, coords, [*dims, time], array.name, attrs)


def study_attrs(data: Data) -> dict[Any, Any]:
    """A Dataset's attrs name its factors and clusters, which its counts must keep."""
    return dict(data.attrs) if isinstance(data, xr.Dataset) else {}
