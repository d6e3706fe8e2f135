"""Edges of findings on events, limits, yes or no, and counts of few genes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from circxr.analysis.findings.claims import Aspect, Claims
from circxr.text.cautions import cautions
from tests.findings.test_claims import TIMES, text
from tests.findings.test_findings import simulated


def test_a_sharp_rhythm_in_one_patients_undated_events_is_found():
    hours = np.random.default_rng(0).normal(5, 2, 200) % 24
    data = circxr.from_dataframe(pd.DataFrame({"patient": 0, "hour": hours}), events=True)
    found = data.cosinor.findings()
    assert found.rhythm_pvalue < 1e-15
    assert found.mean_time.item() == pytest.approx(5, abs=0.4)
    assert "200 events of 1 subject" in text(found)
    assert any("taken as independent" in one.cause for one in cautions(found))


def test_marks_that_arithmetic_has_reversed_are_refused():
    values = simulated().value.reset_coords(drop=True)
    marks = -(values < 11).astype(np.int8)
    data = values.clip(min=11).assign_coords(value_censored=marks.variable)
    assert data.cosinor.findings().attrs["censored"]
    with pytest.raises(ValueError, match="reversed the values"):
        (40 - data).cosinor.findings()
    mended = (40 - data).assign_coords(value_censored=-marks.variable)
    xr.testing.assert_allclose(
        mended.cosinor.findings().amplitude, data.cosinor.findings().amplitude, rtol=1e-2
    )


def test_a_perfect_separation_gives_no_ratio_and_no_scatter():
    ends = np.repeat([6, 12], 6)[:, None]
    coords = {"time": TIMES, "cohort": ("subject", np.repeat(["a", "b"], 6))}
    data = xr.DataArray((TIMES >= 2) & (ends >= TIMES), coords, ("subject", "time")) * 1.0
    claims = Claims.of(data.cosinor.findings(family="binary"))
    assert [own.scatter for own in claims.rhythms] == [None, None]
    assert {one.aspect for one in claims.comparisons[0].differences} <= {Aspect.PEAK_TIME}


def counts(n_genes):
    hours = np.tile(np.repeat(np.arange(0, 24, 4), 2), 2)
    depth = 1 + 0.4 * np.cos(np.pi * hours / 12)
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.uniform(200, 3000, (n_genes, 1)) * depth)
    coords = {"time": ("subject", hours), "cohort": ("subject", np.repeat(["a", "b"], 12))}
    return xr.DataArray(values, coords, ("gene", "subject"))


def test_a_few_genes_raw_counts_are_warned_of():
    assert "raw sequencing counts" in cautions(counts(30).cosinor.findings())[0].cause


def test_lazy_findings_of_genes_have_one_chunking():
    assert counts(120).chunk(gene=50).cosinor.findings().chunks["gene"] == (50, 50, 20)
