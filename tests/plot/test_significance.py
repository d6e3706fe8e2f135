"""Peak times without a rhythm are faint, and findings are drawn as a fit is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import circxr
from circxr.plot.inputs import significance


@pytest.fixture(scope="module")
def two():
    return circxr.simulate(n_subjects=12, amplitude={"strong": 2, "none": 0}, kappa=8, rng=0)


@pytest.fixture(scope="module")
def findings(study):
    """A fit with p-values and differences, and one cohort declared to have no rhythm."""
    changes = study.cosinor.differences()
    found = study.cosinor.fit_rts().assign(rhythm_pvalue=("cohort", [1e-4, 0.4, 1e-3]))
    found = found.assign({name: changes[name] for name in changes if "_difference" in name})
    return found.assign_attrs(circxr_result="findings")


@pytest.mark.parametrize("n_subjects", [3, 5, 30])
def test_noise_is_drawn_firmly_one_time_in_twenty(n_subjects):
    n = 2000
    data = circxr.simulate(n_subjects=n_subjects, amplitude=0, n_trials=n, rng=0).compute()
    fit, error = data.cosinor.fit_rts(), np.sqrt(0.05 * 0.95 / n)
    assert significance.evident_peaks(fit, 1).mean() == pytest.approx(0.05, abs=3 * error)
    assert_allclose(
        significance.rhythm_pvalues(fit), data.cosinor.test("rhythmic").pvalue, rtol=1e-6
    )


def test_a_peak_time_without_a_rhythm_is_faint(two, drawn):
    dial, rows = two.cosinor.plot.clock(method="rts"), two.cosinor.plot.forest(method="rts")
    for ax in (dial, rows[0, 2]):
        assert drawn(ax, "strong, RTS")[0].get_alpha() == 1
        assert drawn(ax, "none, RTS")[0].get_alpha() < 0.5
    assert drawn(rows[0, 1], "none, RTS")[0].get_alpha() == 1
    assert drawn(rows[1, 2], "interval")[0].get_alpha() < 0.5
    assert dial.get_legend().get_texts()[-1].get_text().startswith("faint")


def test_findings_serve_as_a_fit_and_their_pvalues_decide(study, findings, drawn):
    x, y = drawn(study.cosinor.plot.curves(fit=findings)[0], "control, RTS")[0].get_data()
    assert_allclose(y, study.cosinor.fit_rts().cosinor.predict(x)[0])
    dial = findings.cosinor.plot.clock()
    assert [drawn(dial, f"{c}, RTS")[0].get_alpha() == 1 for c in study.cohort.values] == [1, 0, 1]


def test_the_forest_of_findings_has_their_differences(study, findings, drawn):
    expected = study.cosinor.differences().midline_difference_ci
    plot = findings.cosinor.plot
    assert_allclose([line.get_xdata() for line in drawn(plot.forest()[1, 0], "interval")], expected)
    (line,) = drawn(plot.forest(cohorts=["control", "weak"])[1, 0], "interval")
    assert_allclose(line.get_xdata(), expected.sel(pair="weak - control"))
    assert plot.forest(differences=False).shape == plot.forest(cohorts="weak").shape == (3,)


def test_data_are_drawn_on_the_scale_of_their_findings(study, findings, drawn):
    ax = np.exp(study).cosinor.plot.curves(fit=findings.assign_attrs(transform="log"))[0]
    rows = study.value.sel(cohort="control").to_series().dropna()
    assert_allclose(drawn(ax, "data")[0].get_ydata(), rows)
