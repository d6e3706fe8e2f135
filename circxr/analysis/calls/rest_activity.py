"""IS, IV, RA, L5 and M10 as a labelled result."""

import datetime
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.calls import quantities
from circxr.analysis.calls.quantities import Measure
from circxr.analysis.results.labelling import COHORT, SUBJECT, Field, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Study
from circxr.core.records import rest_activity as core
from circxr.core.settings import positive

_MEASURES = {
    "IS": ("interdaily stability", "1"),
    "IV": ("intradaily variability", "1"),
    "RA": ("relative amplitude", "1"),
    "L5": ("mean of the least active 5 hours", "{value}"),
    "M10": ("mean of the most active 10 hours", "{value}"),
    "L5_onset": ("start of the least active 5 hours", "{time}"),
    "M10_onset": ("start of the most active 10 hours", "{time}"),
}


def _fields(study: Study) -> dict[str, Field]:
    measures = {
        name: Measure(words, units, core.SCALES[name]) for name, (words, units) in _MEASURES.items()
    }
    fields = quantities.fields(measures, study)
    for name, (words, units) in _MEASURES.items():
        if name in core.MEASURES:
            fields[f"{name}_sd"] = Field(COHORT, f"SD over subjects of the {words}", units)
        fields[f"subject_{name}"] = Field(SUBJECT, words, units)
    fields["subject_days"] = Field(SUBJECT, "length of the valid bins, in days")
    fields["subject_limitation"] = text_field(
        SUBJECT, "why some measures are NaN; empty if none is", core.Limitation
    )
    return fields


def rest_activity(
    study: Study, bin_width: Any, paired: bool | None, confidence_level: float
) -> xr.Dataset:
    if isinstance(bin_width, datetime.timedelta | np.timedelta64):
        bin_width = pd.Timedelta(bin_width) / pd.Timedelta(hours=1)
    bin_width = positive("bin_width", bin_width)
    per_day = core.DAY / bin_width
    if per_day < 2 or not np.isclose(per_day, round(per_day), rtol=1e-6):
        raise ValueError(
            f"bin_width is in hours, and must divide the day into two or more bins; got "
            f"{bin_width:g}. For minutes, pass a timedelta, or a fraction such as 10 / 60."
        )
    bin_width = core.DAY / round(per_day)
    study = _in_hours(study)
    epoch = min(core.typical_step(np.sort(row)) for row in study.times)
    if epoch > min(bin_width, 1) * core.SLOW_CLOCK:
        fix = "Raise bin_width." if epoch <= 1 else "For sparser data, fit a cosinor."
        raise ValueError(
            "Rest-activity measures need a recording with a sample every hour at least, and in "
            f"every bin of {bin_width:g} h, but the typical step is {epoch:g} h. {fix}"
        )

    averaged = partial(core.of_cohorts, **quantities.options(study, paired, confidence_level))
    pipeline = quantities.in_two_stages(partial(core.of_subjects, bin_width=bin_width), averaged)
    attrs, fields = {"period": float(core.DAY), "bin_width": bin_width}, _fields(study)
    result = quantities.result("rest_activity", study, fields, attrs, confidence_level, core.DAY)
    return execute(study, Plan(pipeline, result))


def _in_hours(study: Study) -> Study:
    day = study.clock.period(datetime.timedelta(days=1))
    study.clock.check(day)
    return replace(
        study, times=study.times * (core.DAY / day), clock=replace(study.clock, unit="h")
    )
