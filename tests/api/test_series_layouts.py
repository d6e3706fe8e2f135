"""One series, one sample a subject, and tables of replicates."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from circxr.analysis.study.layout import Selection, resolve
from tests.studies import labelled, study

CUBE = study(features=2, paired=True, sizes=(6, 6))
SERIES = CUBE.isel(subject=0, cohort=0, gene=0, drop=True)
TABLE = xr.Dataset(
    {"y": ("row", np.arange(12.0))}, {"time": ("row", np.repeat(np.arange(6) * 4.0, 2))}
)


@pytest.mark.parametrize(
    ("data", "shape", "subjects"),
    [
        (SERIES, (1, 14), ["series"]),
        (SERIES.isel(time=[0, *range(14)]), (1, 15), ["series"]),
        (CUBE.sel(subject="s01"), (2, 2, 14), ["s01"]),
        (CUBE.sel(subject="s01", drop=True), (2, 2, 14), ["series"]),
        (CUBE.sel(subject="s01").chunk(), (2, 2, 14), ["s01"]),
        (labelled(study()).sel(subject="s08"), (1, 14), ["s08"]),
    ],
)
def test_one_series_is_one_entry_a_cohort(data, shape, subjects):
    found = resolve(data, Selection())
    assert_array_equal(np.asarray(found.values), data.y.values.reshape(shape))
    assert_array_equal(found.times, [data.time])
    assert list(found.roster.subject_labels) == subjects


@pytest.mark.parametrize(
    "data",
    [
        labelled(study()).isel(time=xr.Variable("subject", np.arange(13))),
        study().isel(time=xr.Variable("subject", np.arange(13))),
        TABLE,
        TABLE.swap_dims(row="time"),
        TABLE.assign_coords(cohort=("row", ["a", "b"] * 6)).chunk(row=5),
    ],
)
def test_one_sample_a_subject_is_an_entry_each(data):
    found = resolve(data, Selection())
    assert_array_equal(np.asarray(found.values), data.y.values.reshape(-1, 1))
    assert_array_equal(found.times, data.time.broadcast_like(data.y).values.reshape(-1, 1))


@pytest.mark.parametrize(
    "data",
    [
        *(CUBE.rename(subject=name) for name in ("participant", "mouse", "Versuchsperson")),
        TABLE.assign(Mouse_ID=("row", ["m1", "m2"] * 6)),
        TABLE.expand_dims(hamster=3),
    ],
)
def test_subjects_under_another_name_are_not_taken_for_features(data):
    with pytest.raises(ValueError, match="Pass subject="):
        resolve(data, Selection())


def test_a_table_of_repeated_measures_must_be_reshaped():
    with pytest.raises(ValueError, match="from_dataframe"):
        resolve(TABLE.assign_coords(subject=("row", ["a", "b"] * 6)), Selection())


def test_residuals_of_one_series():
    fit, one = CUBE.cosinor.fit_rts(), {"subject": "s02"}
    xr.testing.assert_allclose(
        CUBE.sel(one).cosinor.residuals(fit), CUBE.cosinor.residuals(fit).sel(one)
    )


def test_residuals_of_one_sample_a_subject():
    fit, one = CUBE.cosinor.fit_rts(), {"time": xr.Variable("subject", np.arange(6))}
    xr.testing.assert_allclose(
        CUBE.isel(one).cosinor.residuals(fit), CUBE.cosinor.residuals(fit).isel(one)
    )


def test_results_name_the_subjects_that_the_user_removed():
    removed = '{"s99": "withdrew"}'
    fit = CUBE.assign_attrs(excluded_subjects=removed).cosinor.fit_rts()
    assert fit.attrs["excluded_subjects"] == removed


@pytest.mark.parametrize(
    "data",
    [
        SERIES,
        CUBE.sel(subject="s01", gene="g0"),
        TABLE,
        TABLE.swap_dims(row="time"),
        TABLE.assign_coords(cohort=("row", ["a", "b"] * 6)),
        labelled(study()).isel(time=xr.Variable("subject", np.arange(13))),
    ],
)
def test_residuals_of_a_pooled_fit_are_those_of_least_squares(data):
    found = data.cosinor.residuals(data.cosinor.fit_sts(pooling="complete"))
    assert found.dims == data.y.dims
    cohort = data.coords.get("cohort", xr.DataArray("all"))
    y, time, cohort = (a.broadcast_like(data.y).values.ravel() for a in (data.y, data.time, cohort))
    for label in set(cohort):
        own = cohort == label
        angle = 2 * np.pi * time[own] / 24
        design = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
        expected = y[own] - design @ np.linalg.lstsq(design, y[own], rcond=None)[0]
        np.testing.assert_allclose(found.values.ravel()[own], expected, atol=1e-9)
