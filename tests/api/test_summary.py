import numpy as np
import pytest

import circxr
from circxr.analysis.calls.advice import suggestions
from tests.studies import curves, study

QUICK = {"n_resamples": 99, "rng": 0}


def test_it_shows_both_methods_the_nulls_and_the_apis_numbers():
    ds = study()
    summary = ds.cosinor.summary(**QUICK)
    estimates, tests = summary.tables["Estimates, with 95% intervals"], summary.tables["Tests"]
    for method, fit in (("STS", ds.cosinor.fit_sts()), ("RTS", ds.cosinor.fit_rts())):
        assert float(estimates[method][1].split()[0]) == pytest.approx(
            fit.amplitude[0, 0].item(), abs=0.005
        )
    expected = ds.cosinor.test("equal_rhythms", **QUICK)
    assert tests.iloc[-1]["null hypothesis"] == expected.attrs["null"]
    assert tests.iloc[-1]["RTS p"] == f"{expected.pvalue.item():.3f}"
    assert max(map(len, repr(summary).splitlines())) <= 100


@pytest.mark.parametrize(("peak", "text"), [(14.5, "14:30"), (0.25, "00:15"), (23.999, "00:00")])
def test_peak_times_are_clock_times(peak, text):
    data = curves([1.0, 2.0, 3.0], -np.pi * peak / 12, noise=np.resize([0.1, -0.1], 12))
    assert f"peak time  {text} [" in repr(data.cosinor.fit_rts().cosinor.summary())


def test_labels_stay_text_in_html():
    html = study().assign_coords(cohort=["<b>x", "$y$"]).cosinor.summary(**QUICK)._repr_html_()
    assert "&lt;b&gt;x" in html
    assert "<b>x" not in html
    assert "$y$" not in html


def test_it_asks_about_shared_labels_instead_of_assuming():
    ds = study(sizes=(7, 6), paired=True)
    assert "The cohorts were not compared" in repr(ds.cosinor.summary(**QUICK))
    paired = ds.cosinor.summary(paired=True, **QUICK)
    assert paired.tables["Excluded subjects"].values.tolist() == [["a", "unpaired", "s06"]]


def test_it_lists_a_subject_without_data():
    ds = study().where(lambda d: d.subject != "s03")
    assert ds.cosinor.summary(**QUICK).tables["Excluded subjects"].values.tolist() == [
        ["–", "no data", "s03"]
    ]
    assert "Excluded subjects" not in study().cosinor.summary(cohorts=["a"], **QUICK).tables


def test_it_says_when_it_shows_only_some_features():
    ds = study(features=12).chunk(gene=5)
    for summary in (ds.cosinor.summary(**QUICK), ds.cosinor.fit_sts().cosinor.summary()):
        assert "first 10 of 12 features" in repr(summary)
        assert next(iter(summary.tables.values()))["gene"].nunique() == 10


def test_a_result_takes_no_settings():
    with pytest.raises(ValueError, match="leave out K"):
        study().cosinor.fit_rts().cosinor.summary(K=2)


@pytest.mark.parametrize("selection", [{"cohort": "a"}, {"harmonic": 2}, {"subject": "s01"}])
def test_a_selection_of_a_fit(selection):
    assert "amplitude 2" in repr(study().cosinor.fit_rts(K=2).sel(selection).cosinor.summary())


@pytest.mark.parametrize(
    ("design", "K", "sign", "option"),
    [
        ({"amplitude": 0.5}, 1, "weak", "debias=True"),
        ({"amplitude_sd": 3.0, "n_subjects": 40}, 1, "vary widely", "'rhythmic'"),
        ({"rho": 0.7, "n_samples": 96}, 1, "autocorrelated", "noise='spectral'"),
        ({"n_samples": {"a": 8, "b": 48}}, 1, "unequally", "debias=True"),
        ({"n_samples": 48, "cohorts": ["a", "b"]}, 6, "many harmonics", "inference='permutation'"),
        (
            {"times": np.linspace(9, 19, 12), "noise_sd": 0.1},
            1,
            "part of the cycle",
            "pooling='partial'",
        ),
    ],
)
def test_advice_names_the_option(design, K, sign, option):
    fit = circxr.simulate(**{"amplitude": 4.0} | design, rng=0).cosinor.fit_rts(K=K)
    (sentence,) = fit.cosinor.summary().advice
    assert sign in sentence
    assert option in sentence


def test_advice_when_ar1_does_not_fit_the_noise():
    ds = circxr.simulate(amplitude=4, n_subjects=20, n_samples=192, rho=0.9, white_sd=0.5, rng=0)
    (sentence,) = ds.cosinor.fit_rts(noise="ar1").cosinor.summary().advice
    assert "longer bins" in sentence


def test_advice_when_ar1_noise_is_a_drift():
    ds = circxr.simulate(amplitude=4, n_samples=96, noise_sd=0.01, rng=0)
    steps = np.random.default_rng(0).normal(0, 0.1, ds.value.shape)
    (sentence,) = (ds + steps.cumsum(axis=-1)).cosinor.fit_rts(noise="ar1").cosinor.summary().advice
    assert "drift" in sentence


def test_no_advice_for_a_sound_study_or_one_that_took_it():
    assert not circxr.simulate(amplitude=4, rng=0).cosinor.summary(**QUICK).advice
    ds = circxr.simulate(amplitude=0.3, rho=0.7, n_samples=96, rng=0)
    assert not ds.cosinor.summary(debias=True, noise="ar1", **QUICK).advice


@pytest.mark.parametrize(
    "design", [{"amplitude": 0.5}, {"amplitude": 4, "n_samples": {"a": 8, "b": 48}}]
)
def test_following_the_first_fix_ends_the_advice(design):
    ds = circxr.simulate(**design, rng=0)
    (advice,) = suggestions(ds.cosinor.fit_rts())
    assert "=" not in advice.cause + "".join(fix.words for fix in advice.fixes)
    assert not suggestions(ds.cosinor.fit_rts(**advice.fixes[0].apply({})))


def test_one_sample_a_subject_is_not_taken_for_part_of_a_cycle():
    ds = circxr.simulate(amplitude=4, n_subjects=24, rng=0)
    one_each = ds.value.where(np.arange(24)[:, None] % 12 == np.arange(12))
    assert not suggestions(one_each.cosinor.fit_sts(pooling="complete"))
