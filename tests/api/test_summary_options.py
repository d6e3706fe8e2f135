"""Summaries under pooling, in contradicted noise, and of what else a result carries."""

import numpy as np
import pytest
import xarray as xr

import circxr
from circxr.text.phrases import format_pvalue

QUICK = {"n_resamples": 99, "rng": 0}
TWO = {"amplitude": 2, "kappa": {"a": 20, "b": 1}, "n_subjects": 12, "rng": 0}


def slow_noise(days, n_subjects=8, cohorts=None):
    times = np.arange(0, 24 * days, 0.25)
    return circxr.simulate(
        amplitude=0, rho=0.95, times=times, n_subjects=n_subjects, cohorts=cohorts, rng=0
    ).value


def one_sample_each():
    values = circxr.simulate(amplitude=2, n_subjects=24, rng=0).value
    return values.where(np.arange(24)[:, None] % 12 == np.arange(12))


def test_partial_pooling_shows_its_own_tests_and_synchrony():
    ds = circxr.simulate(**TWO)
    tests = ds.cosinor.summary(pooling="partial").tables["Tests"].set_index("null hypothesis")
    for name in ("equal_rhythms", "equal_coherence"):
        expected = ds.cosinor.test(name, pooling="partial")
        assert tests.loc[expected.attrs["null"], "RTS p"] == format_pvalue(expected.pvalue.item())


def test_complete_pooling_has_one_column():
    summary = one_sample_each().cosinor.summary(pooling="complete")
    assert list(summary.tables["Estimates, with 95% intervals"])[2:] == ["single cosinor"]
    assert list(summary.tables["Tests"])[2:] == ["p"]


def test_an_rts_that_cannot_exist_is_a_note():
    summary = one_sample_each().cosinor.summary(pooling="partial")
    assert list(summary.tables["Tests"])[2:] == ["STS p"]
    assert any(note.startswith("RTS is not shown") for note in summary.notes)


@pytest.mark.parametrize(
    ("days", "named", "valid"),
    [
        (5, "spectral noise", {"hypothesis": "rhythmic", "noise": "spectral"}),
        (
            1,
            "by common peak time",
            {
                "hypothesis": "zero_amplitudes",
                "method": "sts",
                "inference": "f",
                "variance": "between",
            },
        ),
    ],
)
def test_a_valid_test_stands_in_where_the_noise_model_fails(days, named, valid):
    data = slow_noise(days)
    first, second = data.cosinor.summary(**QUICK).tables["Tests"].values.tolist()
    expected = format_pvalue(data.cosinor.test(**valid).pvalue.item())
    assert first == [f"no subject has a rhythm ({named})", "all", expected, expected]
    assert second[-1] == "not valid"


def test_short_single_series_in_slow_noise_get_no_p_value():
    summary = slow_noise(1, 1, ["a", "b"]).cosinor.summary(pooling="complete")
    assert set(summary.tables["Tests"]["p"]) == {"not valid"}


def test_a_contradicted_test_by_itself_is_marked():
    with pytest.warns(UserWarning, match="contradict"):
        summary = slow_noise(1).cosinor.test("rhythmic").cosinor.summary()
    assert summary.tables["Tests"]["p"].item().endswith("(not valid)")
    assert "noise='spectral'" in summary.advice[0]


def test_it_shows_what_the_check_finds():
    data = circxr.simulate(amplitude=2, midline=10, rng=0).value.copy()
    data[2, 3] = data[5, 1] = 999
    assert any(
        data.cosinor.check()[0].message in text for text in data.cosinor.summary(**QUICK).advice
    )


def test_even_one_singular_resample_is_told():
    test = circxr.simulate(amplitude=2, rng=0).cosinor.test("zero_amplitudes", **QUICK)
    assert "singular" not in repr(test.cosinor.summary())
    notes = test.assign(n_singular=test.n_singular + 1).cosinor.summary().notes
    assert any("1 of 99" in note and "below 0.020" in note for note in notes)


def test_a_scan_shows_its_interval_and_its_doubts():
    with pytest.warns(UserWarning, match="too short"):
        scan = circxr.simulate(amplitude=2, rng=0).cosinor.scan_period(**QUICK)
    summary = scan.cosinor.summary()
    assert "[{:.2f}, {:.2f}]".format(*scan.best_period_ci.values) in repr(summary)
    assert any("too short" in note for note in summary.notes)


def test_a_result_takes_a_default_that_is_spelled_out():
    fit = circxr.simulate(amplitude=2, rng=0).cosinor.fit_rts()
    assert fit.cosinor.summary(n_resamples=int("1000"), period=24.0).tables


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("call", ["fit_rts", "findings", "rest_activity"])
def test_results_count_what_was_not_worn(call, lazy):
    data = circxr.simulate(
        amplitude=2, times=np.arange(96), cohorts=["a", "b"], n_subjects=4, rng=0
    )
    data = data.chunk(subject=3) if lazy else data
    ends = {label: 95 - i for i, label in enumerate(data.subject.values)}
    result = getattr(data.cosinor.keep_worn(end=ends).cosinor, call)(cohorts=["b"])
    counts = result.subject_n_outside_wear
    assert bool(counts.chunks) == lazy
    assert counts.sel(cohort="b").values.tolist() == [0, 0, 0, 0, 4, 5, 6, 7]
    assert "Samples dropped outside the time of wear: 22, from 4 series." in (
        result.cosinor.summary().notes
    )
    assert result.cosinor.to_frame(level="subject")["n_outside_wear"].sum() == 22


def test_one_series_counts_its_runs_of_zeros():
    values = np.where((np.arange(96) // 10) == 3, 0, 5 + np.sin(np.arange(96.0)))
    series = xr.DataArray(values, {"time": np.arange(96.0)})
    fit = series.cosinor.keep_worn(max_zero_run=3).cosinor.fit_sts(pooling="complete")
    assert fit.subject_n_in_zero_runs.values.tolist() == [10]


def test_cycles_serve_only_their_own_period():
    days = slow_noise(3).cosinor.by_cycle()
    with pytest.raises(ValueError, match=r"cycles of 24.*period=24"):
        days.cosinor.fit_rts(period=25)


@pytest.mark.parametrize("lazy", [False, True])
def test_residuals_and_subjects_curves_include_the_drift(lazy):
    times = np.arange(10.0, 106)
    data = circxr.simulate(amplitude=2, times=times, n_subjects=3, rng=0).value
    data = (data + 0.002 * data.time**2).where((data.time < 90) | (data.subject != data.subject[0]))
    given = data.chunk(subject=2) if lazy else data
    fit = given.cosinor.fit_rts(trend=2)
    angle = 2 * np.pi * times / 24
    design = np.c_[np.vander(times, 3), np.sin(angle), np.cos(angle)]
    curves, residuals = fit.cosinor.predict(times, level="subject"), given.cosinor.residuals(fit)
    for label, series in data.groupby("subject"):
        values = series.values.ravel()
        seen = np.isfinite(values)
        expected = design @ np.linalg.lstsq(design[seen], values[seen], rcond=None)[0]
        np.testing.assert_allclose(curves.sel(subject=label), expected, atol=1e-8)
        np.testing.assert_allclose(residuals.sel(subject=label), values - expected, atol=1e-8)
