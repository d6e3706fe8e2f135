"""Studies that only pooling can answer: simulated files with a known truth, and real ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import circxr
from tests import reference

FILES = Path(__file__).parents[1] / "io" / "faults"


def test_one_series():
    fit = circxr.read_table(FILES / "one_subject.csv").cosinor.fit_rts(pooling="complete")
    for name, truth in {"midline": 36.8, "amplitude": 0.4, "peak_time": 17}.items():
        lower, upper = fit[f"{name}_ci"].values.ravel()
        assert truth * 0.85 < lower < truth < upper < truth * 1.15


def test_one_sample_an_animal():
    ds = circxr.read_table(FILES / "one_sample_per_animal.csv")
    fit = ds.cosinor.fit_sts(pooling="complete")
    assert_allclose(fit.amplitude, 3, atol=0.25)
    assert_allclose(fit.peak_time, 6, atol=0.5)
    assert list(fit.n_subjects) == [24, 24]


@pytest.mark.parametrize("method", ["fit_sts", "fit_rts"])
def test_one_short_record_counts_but_does_not_mislead(method):
    ds = circxr.read_table(FILES / "one_short_record.csv")
    fit = getattr(ds.cosinor, method)(pooling="partial")
    assert_allclose([fit.amplitude.item(), fit.peak_time.item()], [3, 6], atol=0.15)
    assert fit.n_subjects == ds.sizes["subject"]


@pytest.mark.parametrize("cohort", ["sad_bin", None])
def test_card_triplets_does_not_hang_on_one_subject(real_data, cohort):
    rows = pd.read_csv(real_data / "studies/card_triplets.csv")
    rows = rows if cohort else rows.drop(columns="sad_bin")
    everyone, others = (
        circxr.read_table(part, subject="patid", cohort=cohort).cosinor.fit_rts(pooling="partial")
        for part in (rows, rows[rows.patid != 3089])
    )
    assert (everyone.n_subjects.sum(), others.n_subjects.sum()) == (438, 437)
    assert_allclose(everyone.amplitude, others.amplitude, rtol=0.01)


@pytest.mark.filterwarnings("ignore:The residuals of")
def test_mouse_liver_is_a_regression_for_each_transcript(real_data):
    path = real_data / "studies/mouse_liver.csv"
    ds, W = circxr.read_table(path), reference.design(np.arange(18, 66), 1)
    fit, test = ds.cosinor.fit_sts(pooling="complete"), ds.cosinor.test(pooling="complete")
    for name, row in pd.read_csv(path, index_col=0).iterrows():
        peer = sm.OLS(row.values, W).fit()
        assert_allclose(reference.parameters(fit.sel(feature=name)), reference.polar(peer.params))
        assert_allclose(test.pvalue.sel(feature=name), peer.f_pvalue, rtol=1e-8)
