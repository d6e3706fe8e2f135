"""What titles, axes and legends call the cohorts, the values, the methods and the intervals."""

from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.study.wording import with_units
from circxr.plot.drawing.style import method_key

MOST_AUTOCORRELATION = 0.3
"""Beyond this, the standard errors of one series are too small by a quarter or more."""


def cohort_name(label: Any) -> str:
    return "all subjects" if label == "all" else str(label)


def group_name(cohort: Any, result: xr.Dataset) -> str:
    """As `cohort_name`, but a lone series is not "all subjects"."""
    return (
        "one series" if cohort == "all" and result["n_subjects"].max() == 1 else cohort_name(cohort)
    )


def counted_name(cohort: Any, n_subjects: int) -> str:
    if cohort == "all" and n_subjects == 1:
        return "one series"
    return f"{cohort_name(cohort)} (n = {n_subjects:,})"


def some_subjects(shown: int, total: int) -> str:
    return "subjects" if shown == total else f"{shown} of {total:,} subjects"


def array_label(array: xr.DataArray) -> str:
    return with_units(array.attrs.get("long_name", array.name or "value"), array.attrs.get("units"))


def value_label(result: xr.Dataset) -> str:
    return with_units(result.attrs["variable_long_name"], result.attrs["variable_units"])


def data_label(result: xr.Dataset) -> str:
    """Of an axis on the scale of the data, where `value_label` is on that of the estimates."""
    attrs = result.attrs
    if attrs.get("family") == "binary":
        return f"probability of {attrs['measured_long_name']}"
    if attrs.get("family") == "count":
        per = f"unit of {attrs['exposure']}" if attrs["exposure"] else "sample"
        return f"{attrs['measured_long_name']} per {'bin' if attrs.get('events') else per}"
    return value_label(result)


def pooling_of(result: xr.Dataset) -> str:
    return str(result.attrs.get("pooling", "none"))


def method_of(result: xr.Dataset) -> str:
    """The key of its line style and marker."""
    return method_key(result.attrs["method"], result.attrs["debias"])


def method_words(result: xr.Dataset) -> str:
    """The method, as a legend names it."""
    method = method_of(result)
    words = {"none": method, "partial": f"{method}, partial pooling", "complete": "single cosinor"}
    return words[pooling_of(result)]


def level(result: xr.Dataset) -> str:
    return f"{100 * result.attrs['confidence_level']:g}%"


def interval_words(result: xr.Dataset, what: str) -> str:
    """Such as "95% band", with a caution where one series' neighbouring samples are alike."""
    words = f"{level(result)} {what}"
    if result.attrs["noise"] == "independent" and "residual_autocorrelation" in result:
        alone = result.variables["n_subjects"] == 1
        alike = result.variables["residual_autocorrelation"].values[alone.values]
        if alike.size and np.median(np.nan_to_num(alike)) > MOST_AUTOCORRELATION:
            words += " (too narrow: residuals are autocorrelated)"
    return words
