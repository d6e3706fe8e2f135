"""Findings of crossed factors, batches and clusters, and of groupings that are left out."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose

from circxr.analysis.findings.claims import Aspect
from circxr.analysis.findings.effects import Effects
from circxr.text.cautions import cautions
from tests.findings.test_claims import text
from tests.findings.test_findings import simulated
from tests.findings.test_shapes import read

HOURS = np.tile(np.repeat(np.arange(0, 24, 4.0), 4), 4)
GENOTYPE = np.repeat(["WT", "KO"], 48)
DIET = np.tile(np.repeat(["chow", "fat"], 24), 2)


def mice(amplitude, midline=0.0, n_genes=None, seed=0):
    shape = (n_genes, 96) if n_genes else (96,)
    noise = np.random.default_rng(seed).normal(0, 0.5, shape)
    values = midline + amplitude * np.cos(np.pi * (HOURS - 14) / 12) + noise
    coords = {"time": HOURS, "genotype": GENOTYPE, "diet": DIET}
    coords = {name: ("subject", own) for name, own in coords.items()}
    return xr.DataArray(values, coords, ("gene", "subject")[-len(shape) :], name="Per2")


def test_an_interaction_leads_and_each_factor_is_told_within_the_other():
    data = mice(np.where((GENOTYPE == "KO") & (DIET == "fat"), 1.0, 3.0))
    found = data.cosinor.findings(cohort=["genotype", "diet"])
    assert text(found).startswith("The effect of genotype on the rhythm of Per2 depends on diet")
    effects = {(e.factor, e.within): e for e in Effects.of(found).effects}
    assert set(effects) == {
        ("genotype", "chow"),
        ("genotype", "fat"),
        ("diet", "KO"),
        ("diet", "WT"),
    }
    on_fat = effects["genotype", "fat"]
    (amplitude,) = (one.estimate for one in on_fat.differences if one.aspect is Aspect.AMPLITUDE)
    truth = 2 if on_fat.compared == "WT" else -2
    assert amplitude.low < truth < amplitude.high
    assert not effects["genotype", "chow"].evidence.detected
    assert "Between" not in text(found)

    table = data.to_dataframe().assign(c=np.cos(np.pi * HOURS / 12), s=np.sin(np.pi * HOURS / 12))
    full = smf.ols("Per2 ~ genotype * diet * (c + s)", table).fit()
    reduced = smf.ols("Per2 ~ genotype * diet + (genotype + diet) * (c + s)", table).fit()
    expected = full.compare_f_test(reduced)[1]
    assert np.log(found.term_pvalue.sel(term="genotype:diet")) == pytest.approx(
        np.log(expected), rel=0.1
    )
    assert found.cosinor.to_frame(level="term")["term"].tolist() == [
        "genotype",
        "diet",
        "genotype:diet",
    ]


def test_without_an_interaction_the_main_effects_are_told():
    data = mice(np.where(GENOTYPE == "KO", 2.0, 3.0), midline=np.where(DIET == "fat", 5.0, 3.0))
    words = text(data.cosinor.findings(cohort=["genotype", "diet"]))
    assert words.startswith("The rhythm of Per2 differs with genotype")
    assert "Averaged over genotype and compared with chow, fat has a midline higher by" in words


def test_an_empty_cell_says_what_can_still_be_asked():
    data = mice(3.0).where(~((GENOTYPE == "KO") & (DIET == "fat")))
    words = text(data.cosinor.findings(cohort=["genotype", "diet"]))
    assert "No subject is in 'KO, fat'" in words
    assert "In chow," in words


def test_features_get_qvalues_of_terms_lazily():
    data = mice(np.where(GENOTYPE == "KO", 1.0, 3.0), n_genes=20)
    found = data.chunk(gene=7).cosinor.findings(cohort=["genotype", "diet"]).compute()
    assert text(found).startswith("The rhythm differs with the interaction of genotype and diet")
    assert "with genotype in 20 features" in text(found)
    assert "against" not in text(found)
    eager = data.cosinor.findings(cohort=["genotype", "diet"])
    assert_allclose(found.term_qvalue, eager.term_qvalue)


def test_a_grouping_that_changes_the_rhythm_is_the_first_caution():
    with pytest.warns(UserWarning, match="'diet' sorts the subjects"):
        data = read("genotype_by_diet")
    first = cautions(data.cosinor.findings())[0]
    assert "'diet'" in first.cause
    assert first.fixes[0].arguments == {"cohort": ["genotype", "diet"]}
    crossed = data.cosinor.findings(**first.fixes[0].arguments)
    assert crossed.term_pvalue.sel(term="genotype:diet") < 0.05


@pytest.mark.parametrize("name", ["Futter", "飼料"])
def test_any_other_grouping_is_named(name):
    found = mice(3.0).rename(diet=name).cosinor.findings(cohort="genotype")
    assert name in cautions(found)[-1].cause
    alone = mice(np.where(DIET == "fat", 1.0, 3.0)).drop_vars("genotype").rename(diet=name)
    assert cautions(alone.cosinor.findings())[0].fixes[0].arguments == {"cohort": name}


def test_a_batch_that_follows_the_time_makes_no_rhythms():
    late = (HOURS >= 12) ^ (np.arange(96) % 4 == 0)
    effect = np.random.default_rng(1).normal(0, 3, (1000, 1)) * late
    data = (mice(0.0, n_genes=1000) + effect).assign_coords(
        batch=("subject", np.where(late, "b", "a"))
    )
    found = data.cosinor.findings(cohort="genotype", covariates="batch")
    assert 0.035 < (found.rhythm_pvalue < 0.05).mean() < 0.07


def test_a_covariate_of_samples_is_taken_out_and_its_effect_given():
    data = simulated(amplitude=0.0, amplitude_sd=0.0).reset_coords(drop=True)
    moving = np.cos(np.pi * data.time / 12)
    moving = moving + xr.ones_like(data.value) * np.random.default_rng(1).normal(
        size=data.value.shape
    )
    data = (data.value + 2 * moving).assign_coords(activity=moving.variable)
    found = data.cosinor.findings(covariates="activity")
    assert (data.cosinor.findings().rhythm_pvalue < 1e-6).all()
    assert (found.rhythm_pvalue > 0.01).all()
    assert_allclose(found.sample_effect, 2, atol=0.2)
    assert "net of activity: each unit of activity adds" in text(found)


def test_clusters_are_counted_and_the_recorded_calls_repeat_that():
    data = simulated(n_subjects=10).reset_coords(drop=True)
    data = data.assign_coords(cage=("subject", np.arange(data.sizes["subject"]) // 2))
    found, ran = data.cosinor.findings(cluster="cage"), {"ds": data}
    exec(found.attrs["calls"], ran)
    assert_allclose(found.difference_pvalue, ran["overall"].pvalue)
    assert_allclose(found.amplitude_ci, ran["fit"].amplitude_ci)
    assert_allclose(found.df, 4)
    assert "counting each cage once" in text(found)
