"""Real studies, against edgeR 3.40 and limma 3.54."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import circxr
from circxr.analysis.study.sequencing import recorded_depths
from circxr.validation.calibration import genes, real

# calcNormFactors after filterByExpr, times the library sizes, over their geometric mean.
EDGER_DEPTHS = [
    *(1.1061, 0.8665, 0.863, 0.9313, 0.7863, 0.8509, 0.8998, 1.1551, 0.9785),
    *(0.964, 1.0943, 0.8102, 1.0778, 1.1966, 0.7226, 0.808, 1.0865, 0.7943),
    *(0.9799, 1.1228, 0.8962, 1.1232, 1.0215, 0.9652, 1.2124, 1.2622, 0.7105),
    *(1.5219, 1.3544, 0.8227, 1.2681, 1.3112, 1.0443, 1.0445, 1.1867, 0.7926),
]
# squeezeVar with the mean as covariate, on the 15,401 genes that are kept of the high-fat diet.
LIMMA_VARIANCES = {
    "ENSMUSG00000025902": 0.066515,
    "ENSMUSG00000077565": 0.50022,
    "ENSMUSG00000029761": 0.0078652,
    "ENSMUSG00000025235": 0.07065,
    "ENSMUSG00000001270": 0.12145,
    "ENSMUSG00000049411": 0.071396,
}
# Arntl, Nr1d1, Dbp, Cry1, Npas2 and Ciart.
CLOCK_GENES = [f"ENSMUSG000000{n}" for n in (55116, 20889, 59824, 20038, 26077, 38550)]


@pytest.fixture(scope="module")
def liver(real_data):
    counts = circxr.read_table(real_data / "studies/liver_gse108688_counts.csv.gz")["value"]
    return counts.rename({counts.dims[0]: "gene"})


def test_liver_from_raw_counts(liver, real_data):
    found = liver.cosinor.findings()
    assert found.n_subjects.max("gene").values.tolist() == [18, 18]
    depths = recorded_depths(found.attrs).set_index("subject")["effective"][liver.subject.values]
    assert_allclose(depths / np.exp(np.log(depths).mean()), EDGER_DEPTHS, rtol=0.01)
    limma = pd.read_csv(real_data / "studies/liver_gse108688_limma.csv.gz", index_col=0)
    clock = found.sel(gene=CLOCK_GENES, cohort=["HFD", "NC"], harmonic=1)
    assert (clock.rhythm_qvalue < 1e-4).all()
    gap = clock.peak_time - limma.loc[CLOCK_GENES, ["peak_HFD", "peak_NC"]].to_numpy()
    assert (abs((gap + 12) % 24 - 12) < 0.5).all()


def test_moderated_variances_are_limmas(liver):
    found = liver.isel(subject=liver.cohort == "HFD").cosinor.findings().squeeze()
    own = found.sel(gene=list(LIMMA_VARIANCES))
    assert_allclose(18 * own.midline_se**2, list(LIMMA_VARIANCES.values()), rtol=1e-3)
    assert_allclose(own.df, 15 + 3.8455, rtol=1e-4)


def test_the_spike_ins_and_shuffles_run(real_data, capsys, monkeypatch):
    monkeypatch.setattr(genes.shutil, "which", lambda _: None)
    real.main([str(real_data), "--only", "genes", "--trials", "2"])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "±" in line]
    figures = [float(row[1].split()[0]) for row in rows]
    assert all(0.25 < found < 0.8 for found in figures[:4])
    assert all(size < 0.15 for size in figures[4:])


def test_the_feeding_study(real_data):
    """limma with subject terms finds 28 genes. The validation page says why we find fewer."""
    path = real_data / "studies/trf_gse129843_wide.csv"
    levels = circxr.read_table(path, pattern="{subject}.{cohort}.T{time}")
    found, plain = (
        levels.cosinor.findings("value", transform="log1p", moderate=m) for m in (True, False)
    )
    assert found.attrs["paired"]
    assert (found.rhythm_qvalue <= 0.05).sum() > (plain.rhythm_qvalue <= 0.05).sum() > 400
    assert 5 <= (found.mean_curve_difference_qvalue <= 0.05).sum() <= 28
