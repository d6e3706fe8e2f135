"""The waveform as a labelled result."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import quantities
from circxr.analysis.calls.quantities import Measure
from circxr.analysis.results.labelling import COHORT, SUBJECT, Field, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Study
from circxr.core.settings import is_number, whole_number
from circxr.core.shapes import waveform as core
from circxr.core.shapes.landmarks import POINTS
from circxr.core.shapes.threshold import Crossing
from circxr.core.shapes.waveform import Settings
from circxr.core.types import Call, Runner

MOST_K = 24  # dense records are averaged in bins that could not show many more

_LANDMARKS = {
    "peak_time": "time of the peak",
    "trough_time": "time of the trough",
    "onset": "time of the rise",
    "offset": "time of the fall",
    "duration": "time from the rise to the fall",
    "range": "peak less trough",
    "second_peak_time": "time of the second peak",
}
_FLAGS = {
    "mean_only": "whether subjects could not be aligned, so that this is their mean curve",
    "evident": "whether the curve is clearly not flat",
    "flat_peak": "whether the top is flat, so that its interval is all of it",
    "flat_trough": "whether the trough is flat, so that its interval is all of it",
}


def _units(landmark: str) -> str:
    return "{value}" if landmark == "range" else "{time}"


def _fields(study: Study, settings: Settings) -> dict[str, Field]:
    along, spread = (*COHORT, "cycle_time"), "SD of the subjects' shifts, net of noise"
    fields = {
        "waveform": Field(along, "typical subject's curve", "{value}"),
        "waveform_ci": Field((*along, "bound"), "pointwise confidence band", "{value}"),
    }
    measures = {
        f"waveform_{name}": Measure(words, _units(name), core.SCALES[name])
        for name, words in _LANDMARKS.items()
    }
    fields |= quantities.fields(measures, study)
    fields |= {
        "waveform_shift_spread": Field(COHORT, spread, "{time}"),
        "waveform_shift_spread_ci": Field(
            (*COHORT, "bound"), f"confidence interval of {spread}", "{time}"
        ),
        "waveform_K": Field((), "harmonics that the data support, or as given", dtype=np.int64),
        **{f"waveform_{name}": Field(COHORT, words, None, bool) for name, words in _FLAGS.items()},
        "subject_shift": Field(SUBJECT, "time by which the subject is later than usual", "{time}"),
        "subject_shift_se": Field(SUBJECT, "standard error of the shift", "{time}"),
    }
    for name in core.OWN:
        fields[f"subject_waveform_{name}"] = Field(SUBJECT, _LANDMARKS[name], _units(name))
    if settings.level is not None:
        fields["subject_waveform_crossing"] = text_field(
            SUBJECT, "why the onset or the offset is NaN; empty if neither is", Crossing
        )
    return fields


def checked(
    study: Study, K: Any, level: Any, period: Any, paired: bool | None, confidence_level: float
) -> Settings:
    """The arguments of ``waveform()``."""
    period = study.clock.checked_period(period)
    if level is not None and not (is_number(level) and math.isfinite(level)):
        raise ValueError(f"level must be a number, in the unit of the values; got {level!r}.")
    if study.times.shape[-1] < 2 and len(study.roster.covariates):
        raise ValueError(
            "With one sample a subject, a covariate that goes with the time of day would shape the "
            "curve. Take its effect out of the values first, or leave covariates out."
        )
    automatic = isinstance(K, str) and K == "auto"
    options = quantities.options(study, paired, confidence_level)
    return Settings(
        period,
        None if automatic else whole_number('K, unless it is "auto",', K, MOST_K),
        None if level is None else float(level),
        options["paired"],
        options["level"],
    )


def waveform(study: Study, settings: Settings, quiet: bool = False) -> xr.Dataset:
    """If ``quiet``, cohorts that have no curve draw no warning."""

    def pipeline(call: Call, blocks: Sequence[Any], _: Runner) -> Any:
        return call(partial(core.waveform, roster=study.roster, settings=settings), *blocks)

    attrs: dict[str, Any] = {"period": settings.period, "waveform_order": str(settings.K or "auto")}
    if settings.level is not None:
        attrs["waveform_level"] = settings.level
    times = np.arange(POINTS) * settings.period / POINTS
    labels = {"long_name": "time in the cycle", "units": study.clock.unit_label(settings.period)}
    along, level = xr.Variable("cycle_time", times, labels), settings.confidence_level
    fields = _fields(study, settings)
    result = quantities.result(
        "waveform", study, fields, attrs, level, settings.period, cycle_time=along
    )
    return execute(study, Plan(pipeline, result, whole_subjects=True, quiet=quiet))
