"""Crossover, AR(1) and covariate analyses of published studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from tests import reference


@pytest.fixture(scope="module")
def transcriptomes(real_data):
    blood = circxr.read_table(real_data / "studies/blood_gse39445.csv").to_dataarray("feature")
    path = real_data / "studies/trf_gse129843_wide.csv"
    muscle = circxr.read_table(path, pattern="{subject}.{cohort}.T{time}").value
    return {"blood": blood, "muscle": np.log2(muscle + 1)}


@pytest.mark.parametrize(("name", "pairs"), [("blood", 18), ("muscle", 11)])
def test_crossover_against_paired_tests_of_plain_fits(transcriptomes, name, pairs):
    data = transcriptomes[name]
    with pytest.raises(ValueError, match="paired=True"):
        data.cosinor.test("equal_rhythms")
    options = {"paired": True, "variance": "between"}
    ours = data.cosinor.differences(**options).isel(pair=0, harmonic=0)
    shuffled = data.cosinor.test(
        "equal_amplitudes", inference="permutation", n_resamples=5000, rng=0, **options
    )
    assert (shuffled.n_subjects == pairs).all()
    assert shuffled.pvalue.notnull().all()
    for i in range(4):
        first, second = (reference.series(data.isel(feature=i), c) for c in data.cohort.values)
        before, after = (
            np.array(
                [
                    reference.polar(reference.fit_subject(*side[s], 1)[0])
                    for s in sorted(first.keys() & second.keys())
                ]
            )
            for side in (first, second)
        )
        for j, parameter in enumerate(["midline", "amplitude"]):
            expected = stats.ttest_rel(after[:, j], before[:, j]).confidence_interval()
            assert_allclose(ours[f"{parameter}_difference_ci"][i], expected)
        flips = stats.permutation_test(
            [(after - before)[:, 1]], np.mean, permutation_type="samples", n_resamples=np.inf
        )
        error = np.sqrt(flips.pvalue * (1 - flips.pvalue) / 5000)
        assert shuffled.pvalue[i] == pytest.approx(flips.pvalue, abs=4 * error + 1 / 5000)


def test_core_clock_genes_are_rhythmic_in_muscle(transcriptomes):
    result = transcriptomes["muscle"].cosinor.test("rhythmic").cosinor.fdr()
    clock = result.qvalue.isel(feature=result.Symbol.isin(["ARNTL", "CIART", "PER3"]).values)
    assert clock.size == 6
    assert (clock < 0.001).all()


def test_depresjon_with_ar1_noise_and_covariates(real_data):
    path, sheet = (real_data / f"studies/depresjon_{name}.csv" for name in ("hourly", "scores"))
    ds = circxr.read_table(path, where={"within_study_days": 1}, values="activity", subjects=sheet)
    ds = ds.assign_coords(years=("subject", [int(band[:2]) + 2 for band in ds.age.values]))
    assert any("noise='spectral'" in line for line in ds.cosinor.fit_rts().cosinor.summary().advice)
    options = {"noise": "ar1", "covariates": ["years", "gender"], "variance": "between"}
    fit = ds.cosinor.fit_rts(**options)

    rows, midlines = [], []
    for c, cohort in enumerate(ds.cohort.values):
        timescale = fit.noise_timescale.sel(cohort=cohort).item()
        for label, (t, y) in reference.series(ds.activity, cohort).items():
            precision, W = (
                np.linalg.inv(np.exp(-abs(t[:, None] - t) / timescale)),
                reference.design(t, 1),
            )
            midlines.append(np.linalg.solve(W.T @ precision @ W, W.T @ precision @ y)[0])
            rows.append(
                [1, c, *(float(ds[name].sel(subject=label)) for name in ("years", "gender"))]
            )
    _, difference, *slopes = np.linalg.lstsq(np.array(rows), midlines, rcond=None)[0]
    assert_allclose(fit.midline_effect, slopes)
    assert_allclose(ds.cosinor.differences(**options).midline_difference, difference)
    # Garcia-Ceja et al. describe lower activity in the depressed group.
    assert fit.midline.sel(cohort="depressed") < fit.midline.sel(cohort="control")
    assert (
        ds.cosinor.test("equal_midlines", inference="permutation", rng=0, **options).pvalue < 0.05
    )
