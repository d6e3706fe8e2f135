"""findings() chooses by the design, equals the calls that it records, and survives storage."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.validation.calibration.findings import each_trial
from tests.studies import labelled, ragged

TWO = {"cohorts": ["a", "b"], "amplitude": 2.0, "amplitude_sd": 0.4, "kappa": 4.0, "midline": 12.0}


def simulated(**changes):
    return circxr.simulate(**TWO | {"n_subjects": 16, "midline_sd": 1.0, "rng": 1} | changes)


def minutes(days, **changes):
    return simulated(times=np.arange(0, 24 * days, 1 / 6), rho=0.9, white_sd=1.0, **changes)


THREE_RANDOM = np.random.default_rng(0).uniform(0, 24, (80, 3)).tolist()
DESIGNS = {
    "laboratory": (simulated(), ("partial", "independent", "rhythmic", "f")),
    "few subjects": (
        simulated(n_subjects=8),
        ("partial", "independent", "rhythmic", "permutation"),
    ),
    "three samples": (
        simulated(n_subjects=None, times=THREE_RANDOM),
        ("partial", "independent", "rhythmic", "f"),
    ),
    "the same three times": (
        simulated(times=[7, 13, 22]),
        ("complete", "independent", "common_peak", "f"),
    ),
    "one sample each": (
        simulated(n_subjects=24, times=[[4 * (i % 6)] for i in range(24)]),
        ("complete", "independent", "common_peak", "f"),
    ),
    "one wearer": (minutes(7, n_subjects=1), ("complete", "spectral", "common_peak", "f")),
    "wearers": (minutes(4), ("partial", "spectral", "rhythmic", "f")),
    "one dense day": (minutes(1), ("partial", "binned_ar1", "common_peak", "f")),
    "hourly": (simulated(n_samples=24, rho=0.7), ("partial", "binned_ar1", "common_peak", "f")),
    "crossover": (simulated(paired=True, missing=0.1), ("partial", "independent", "rhythmic", "f")),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_choices_follow_the_design(design):
    data, expected = DESIGNS[design]
    attrs = data.cosinor.findings().attrs
    names = ("pooling", "noise", "rhythm_test", "inference")
    assert tuple(attrs[name] for name in names) == expected
    assert all(attrs[f"{name}_reason"].endswith(".") for name in names)
    assert attrs["paired"] == (design == "crossover")


def aged(ds):
    return ds.assign_coords(
        age=("subject", np.random.default_rng(0).normal(size=ds.sizes["subject"]))
    )


@pytest.mark.parametrize(
    ("data", "options"),
    [
        *((data, {}) for data, _ in DESIGNS.values()),
        (simulated(cohorts=["a", "b", "c"]), {"K": 2, "confidence_level": 0.9}),
        (simulated(cohorts=["a", "b", "c"]).value, {"transform": "log", "cohorts": ["c", "a"]}),
        (aged(simulated()), {"covariates": "age", "transform": "log1p"}),
        (simulated(), {"pooling": "none", "rng": 3}),
        (simulated(), {"pooling": "none", "inference": "bootstrap", "n_resamples": 99}),
        (simulated(), {"method": "sts", "rhythm_test": "common_peak"}),
        (minutes(4, n_subjects=4), {"trend": 1}),
    ],
)
def test_the_recorded_calls_give_the_same_numbers(data, options):
    found, ran = data.cosinor.findings(**options), {"ds": data, "np": np}
    exec(found.attrs["calls"], ran)
    pairs = found.attrs["n_pairs"]
    for name in ("midline_ci", "amplitude", "amplitude_ci", "peak_time_ci"):
        assert_allclose(found[name], ran["fit"][name])
    # Where slow noise may hide all scatter, the interval reaches out to the subjects' own.
    plain = (found.peak_time_spread_ci.min("bound") > 0) | (found.attrs["noise"] == "independent")
    assert_allclose(
        found.phase_coherence_ci.where(plain), ran["fit"].phase_coherence_ci.where(plain)
    )
    assert_allclose(found.rhythm_pvalue, ran["rhythm"].pvalue)
    assert_allclose(found.difference_pvalue, ran["overall"].pvalue)
    for name in ("midline", "amplitude", "peak_time"):
        explicit = ran["differences"]
        assert_allclose(found[f"{name}_difference_ci"], explicit[f"{name}_difference_ci"])
        adjusted = np.minimum(pairs * explicit[f"{name}_difference_pvalue"], 1)
        assert_allclose(found[f"{name}_difference_pvalue"], adjusted)
    if "coherence" in ran:
        adjusted = np.minimum(pairs * ran["coherence"].pvalue, 1)
        assert_allclose(found.coherence_difference_pvalue, adjusted)


@pytest.mark.parametrize("cohorts", [["a", "b"], ["a", "b", "c"]])
def test_intervals_and_pvalues_agree(cohorts):
    peaks, sizes = ({c: x + 0.3 * x * i for i, c in enumerate(cohorts)} for x in (6.0, 0.7))
    data = simulated(cohorts=cohorts, peak_time=peaks, amplitude=sizes, n_trials=300).compute()
    found = data.cosinor.findings()
    for name in ("midline", "amplitude", "peak_time"):
        lower, upper = found[f"{name}_difference_ci"].transpose("bound", ...)
        excludes = (lower > 0) | (upper < 0)
        assert 0 < excludes.mean() < 1
        assert (excludes == (found[f"{name}_difference_pvalue"] < 0.05)).all()


def test_a_shared_second_harmonic_is_not_taken_for_slow_noise():
    data = simulated(amplitude=[2.0, 1.5], amplitude_sd=0.2, kappa=20.0)
    one, auto = data.cosinor.findings(), data.cosinor.findings(K="auto")
    assert one.attrs["noise"] == "independent"
    assert "not a cosine" in " ".join(str(one).split())
    assert auto.attrs["K"] == 2
    assert simulated(amplitude=0.0).cosinor.findings(K="auto").attrs["K"] == 1


def test_ratios_are_those_of_the_measurements():
    logs = simulated(midline={"a": 1.0, "b": 1 + np.log(3)}, midline_sd=0.01, kappa=np.inf)
    logs["value"] = (
        logs.true_subject_midline + np.log(2) * np.cos(np.pi * logs.time / 12) + logs.value * 1e-4
    )
    found = np.exp(logs).cosinor.findings(transform="log")
    assert_allclose(found.peak_trough_ratio, 4, rtol=0.01)
    assert_allclose(found.midline_ratio, 3, rtol=0.02)
    assert "times as high" in str(found)
    assert abs(np.exp(logs).cosinor.residuals(found)).max() < 0.01


def test_a_logarithm_of_zero_is_refused_or_named():
    data = simulated()
    data.value[0, 0, 0] = 0
    with pytest.raises(ValueError, match=r"1 values.*transform='log1p'"):
        data.cosinor.findings(transform="log")
    lazy = data.chunk().cosinor.findings(transform="log").compute()
    assert lazy.subject_exclusion[0, 0] == "infinite value"


@pytest.mark.parametrize("layout", [labelled, ragged])
def test_layouts_agree(layout):
    data = simulated(missing=0.2).reset_coords(drop=True)
    ours, cube = layout(data).cosinor.findings(), data.cosinor.findings()
    for name in ("amplitude_ci", "rhythm_pvalue", "difference_pvalue"):
        assert_allclose(ours[name], cube[name], rtol=1e-5)


@pytest.fixture(scope="module")
def genes():
    """Forty genes in each of: no rhythm, the same rhythm, a lost one, a shifted one."""
    kinds = [
        {"amplitude": 0.0},
        {},
        {"amplitude": {"a": 2.0, "b": 0.0}},
        {"peak_time": {"a": 0, "b": 6}},
    ]
    parts = [
        simulated(n_trials=40, rng=i, **kind).reset_coords(drop=True)
        for i, kind in enumerate(kinds)
    ]
    data = xr.concat(parts, "trial").compute().rename(trial="gene")
    return data.assign_coords(gene=[f"g{i}" for i in range(160)])


def test_many_features_get_qvalues_and_direct_comparisons(genes):
    found = genes.cosinor.findings()
    assert_allclose(found.difference_qvalue, stats.false_discovery_control(found.difference_pvalue))
    assert_allclose(found.rhythm_qvalue, stats.false_discovery_control(found.rhythm_pvalue, axis=0))
    assert found.difference_pvalue.min() < 1e-6
    none, same, lost, shifted = found.change.values.reshape(4, 40)
    assert (np.concatenate([none, same]) != "").mean() < 0.1
    assert all(word.startswith("lost") for word in lost)
    assert all(word.endswith("shifted") for word in shifted)
    (table,) = found.cosinor.summary().tables.values()
    assert all(int(gene[1:]) >= 80 for gene in table["gene"])
    assert "Compared with a, b peaks" in str(found.sel(gene="g130"))


@pytest.mark.parametrize("chunks", [{"gene": 50}, {"subject": 10}])
def test_lazy_findings_equal_those_in_memory(genes, chunks):
    lazy, eager = genes.chunk(chunks).cosinor.findings(), genes.cosinor.findings()
    assert lazy.amplitude.chunks
    assert lazy.difference_qvalue.chunks
    assert "not yet computed" in repr(lazy)
    xr.testing.assert_allclose(lazy.compute(), eager)
    assert lazy.attrs == eager.attrs


@pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
@pytest.mark.parametrize("features", [False, True])
def test_findings_survive_storage(genes, tmp_path, features):
    found = (genes if features else genes.isel(gene=130)).cosinor.findings(transform="log")
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")
    found.to_zarr(tmp_path / "found.zarr")
    for path, engine in (("found.nc", "h5netcdf"), ("found.zarr", "zarr")):
        back = xr.load_dataset(tmp_path / path, engine=engine)
        assert repr(back.cosinor.summary()) == repr(found.cosinor.summary())
        assert len(back.cosinor.to_frame()) == len(found.cosinor.to_frame())
        assert_allclose(back.cosinor.predict([3]), found.cosinor.predict([3]))


def test_a_cohort_of_one_subject_spares_the_others():
    data = simulated(cohorts=["a", "b", "c"], n_subjects={"a": 16, "b": 16, "c": 1})
    found, without = data.cosinor.findings(), data.cosinor.findings(cohorts=["a", "b"])
    assert found.difference_pvalue.item() == pytest.approx(without.difference_pvalue.item())
    assert "no estimates for c" in " ".join(str(found).split())


def test_what_the_check_finds_comes_along():
    data = simulated()
    data.value[0, 2, 5] = -999
    found = data.cosinor.findings()
    assert [problem["kind"] for problem in json.loads(found.attrs["checks"])] == ["code"]
    assert "-999" in str(found).replace("−", "-")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"K": "best"}, "whole number or 'auto'"),
        ({"transform": "sqrt"}, "'log', 'log1p'"),
        ({"pooling": "some"}, "'none', 'partial', 'complete'"),
        ({"rhythm_test": "f"}, "'rhythmic', 'common_peak'"),
        ({"inference": "bootstrap"}, "'f', 'permutation'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulated().cosinor.findings(**options)


def test_the_calibration_runs_each_trial_as_its_own_call():
    data = simulated(n_subjects=7, n_samples=24, rho=0.15, n_trials=6).compute()
    alone = [data.isel(trial=i).cosinor.findings() for i in range(6)]
    assert len({found.attrs["noise"] for found in alone}) == 2
    together = each_trial(data)
    assert_allclose(together.rhythm_pvalue, [found.rhythm_pvalue for found in alone])
    assert_allclose(together.amplitude, [found.amplitude[:, 0] for found in alone], rtol=1e-6)


@pytest.mark.parametrize("mean", [0.1, 1.0])
def test_low_counts_without_a_rhythm_give_no_discoveries(mean):
    counts = np.random.default_rng(0).poisson(mean, (1000, 12, 6))
    coords = {"time": np.arange(0, 24, 4), "cohort": ("subject", ["a"] * 6 + ["b"] * 6)}
    found = xr.DataArray(counts, coords, ("gene", "subject", "time")).cosinor.findings(
        transform="log1p"
    )
    assert (found.difference_pvalue <= 0.05).mean() < 0.07
    assert not (found.difference_qvalue <= 0.05).any()
    assert not (found.rhythm_qvalue <= 0.05).any()


def test_a_drift_is_named_until_it_is_fitted():
    data = simulated(times=range(120), noise_sd=0.3)
    assert "drifts" not in str(data.cosinor.findings())
    data["value"] = data.value + 20 * np.exp(-data.time / 60)
    assert "drifts" in str(data.cosinor.findings())
    assert "drifts" not in str(data.cosinor.findings(trend=3))
