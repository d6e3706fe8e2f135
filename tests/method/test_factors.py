"""Crossed factors, against statsmodels and the classical tests."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats

import circxr
from circxr._advice import AdviceWarning
from circxr.analysis.study.groupings import other_groupings
from circxr.analysis.study.layout import Selection, resolve

FACTORS = ["genotype", "diet"]
HOURS = np.arange(0, 24, 4.0)


def mice(repeated=False, peaks=(6, 6, 6, 9), amplitudes=(2, 2, 2, 1), diets="ab", seed=0):
    """A long table. The cells are (ko, a), (ko, b), (wt, a), (wt, b)."""
    rng, rows = np.random.default_rng(seed), []
    cells = [(genotype, diet) for genotype in ("ko", "wt") for diet in diets]
    for (genotype, diet), peak, amplitude in zip(cells, peaks, amplitudes, strict=True):
        for i in range(8 if repeated else 24):
            own = rng.normal([5, amplitude, peak], [0.5, 0.2, 0.5]) if repeated else None
            level, size, at = (5, amplitude, peak) if own is None else own
            for hour in HOURS if repeated else [HOURS[i % 6]]:
                y = level + size * np.cos(2 * np.pi * (hour - at) / 24) + rng.normal(0, 0.5)
                rows.append((f"{genotype}{diet}{i}", genotype, diet, hour, y))
    table = pd.DataFrame(rows, columns=["mouse", *FACTORS, "hour", "y"])
    return table.assign(s=np.sin(table.hour * np.pi / 12), c=np.cos(table.hour * np.pi / 12))


def dataset(table):
    first = table.groupby("mouse", sort=False).first()
    coords = {name: ("subject", first[name].to_numpy(object)) for name in FACTORS}
    coords["time"] = (("subject", "sample"), table.hour.to_numpy().reshape(len(first), -1))
    values = table.y.to_numpy().reshape(len(first), -1)
    return xr.Dataset(
        {"y": (("subject", "sample"), values)}, coords | {"subject": list(first.index)}
    )


@pytest.mark.parametrize("diets", ["ab", "abc"])
def test_one_sample_an_animal_is_least_squares_with_the_same_terms(diets):
    n = 2 * len(diets)
    table = mice(peaks=np.linspace(6, 7, n), amplitudes=np.linspace(2, 1.7, n), diets=diets)
    found = dataset(table).cosinor.differences(cohort=FACTORS, pooling="complete")
    model = smf.ols("y ~ C(genotype, Sum) * C(diet, Sum) * (s + c)", table).fit()
    names = model.params.index
    for term in found.term.values:
        own = [{f for f in FACTORS if f in name} == set(term.split(":")) for name in names]
        waves = names.str.endswith((":s", ":c"))
        for variable, rows in (("term_pvalue", own & waves), ("midline_term_pvalue", own & ~waves)):
            expected = model.f_test(np.eye(len(names))[rows]).pvalue
            ours = found[variable].sel(term=term).item()
            assert np.log(ours) == pytest.approx(np.log(expected), rel=0.15, abs=0.1)
    treatment = smf.ols("y ~ genotype * diet * (s + c)", table).fit().params
    interaction = found.sel(contrast="genotype:diet: (wt - ko) × (b - a)")
    assert interaction.midline_contrast == pytest.approx(treatment["genotype[T.wt]:diet[T.b]"])
    simple = found.sel(contrast="genotype: wt - ko in a")
    ko, gain = (
        treatment[["s", "c"]].values,
        treatment[["genotype[T.wt]:s", "genotype[T.wt]:c"]].values,
    )
    assert simple.amplitude_contrast.item() == pytest.approx(np.hypot(*(ko + gain)) - np.hypot(*ko))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_mean_curves_are_those_of_a_mixed_model():
    table = mice(repeated=True)
    fit = dataset(table).cosinor.fit_sts(cohort=FACTORS, pooling="partial")
    table["cell"] = table.genotype + ", " + table.diet
    model = smf.mixedlm("y ~ 0 + cell + cell:(s + c)", table, groups="mouse", re_formula="~s + c")
    expected = model.fit().fe_params
    for cell in fit.cohort.values:
        level, s, c = (expected[f"cell[{cell}]{part}"] for part in ("", ":s", ":c"))
        assert fit.midline.sel(cohort=cell).item() == pytest.approx(level, rel=1e-4)
        assert fit.amplitude.sel(cohort=cell).item() == pytest.approx(np.hypot(s, c), rel=1e-4)


def test_an_interaction_of_peak_times_is_taken_on_the_circle():
    """The diet moves one genotype 2 h forward across midnight, and the other 3 h back."""
    data = dataset(mice(repeated=True, peaks=(23, 1, 13, 10), amplitudes=[2] * 4))
    found = data.cosinor.differences(cohort=FACTORS, pooling="partial").isel(harmonic=0)
    interaction = found.sel(contrast="genotype:diet: (wt - ko) × (b - a)")
    lower, upper = interaction.peak_time_contrast_ci.values
    assert lower < -5 < upper < -3.5
    assert found.peak_time_contrast.sel(contrast="diet: b - a") == pytest.approx(-0.5, abs=0.5)
    assert found.peak_time_term_pvalue.sel(term="genotype:diet") < 1e-4


def test_peak_times_are_withheld_where_a_cell_has_no_rhythm():
    data = dataset(mice(amplitudes=(0, 2, 2, 2)))
    found = data.cosinor.differences(cohort=FACTORS, pooling="complete").isel(harmonic=0)
    known = found.contrast[found.peak_time_contrast.notnull()].values.tolist()
    assert known == ["genotype: wt - ko in b", "diet: b - a in wt"]
    assert found.peak_time_term_pvalue.isnull().all()
    assert (found.term_pvalue < 1e-4).all()


def trial():
    """Two arms, each seen before and after."""
    rng = np.random.default_rng(1)
    level = rng.normal(5, 2, (14, 1)) + rng.normal(0, 0.5, (2, 14, 1))
    values = level + 2 * np.cos(HOURS * np.pi / 12) + rng.normal(0, 0.3, (2, 14, 6))
    coords = {"visit": ["before", "after"], "subject": np.arange(14), "time": HOURS}
    data = xr.DataArray(values, coords, name="y")
    return data.assign_coords(arm=("subject", ["drug"] * 5 + ["placebo"] * 9))


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_a_factor_within_subjects_gives_the_t_tests_of_changes_and_of_means(pooling):
    data = trial()
    found = data.cosinor.differences(cohort=["arm", "visit"], paired=True, pooling=pooling)
    before, after = data.mean("time").values
    for term, own in (("arm:visit", after - before), ("arm", after + before)):
        expected = stats.ttest_ind(own[:5], own[5:], equal_var=False).pvalue
        assert found.midline_term_pvalue.sel(term=term) == pytest.approx(expected, rel=1e-3)
    paired = stats.ttest_rel(after[:5], before[:5]).pvalue
    pair = found.sel(pair="drug, after - drug, before")
    assert pair.midline_difference_pvalue == pytest.approx(paired, rel=1e-3)


def test_the_second_stage_has_terms_and_finds_the_factor_within_subjects():
    data = trial().interp(time=np.arange(21.0)).pad(time=(0, 3), mode="wrap")
    found = data.assign_coords(time=np.arange(24.0)).cosinor.rest_activity(cohort=["arm", "visit"])
    own = found.subject_M10.values
    changes = [(after - before)[np.isfinite(before)] for before, after in own.reshape(2, 2, -1)]
    expected = stats.ttest_ind(*changes[::-1], equal_var=False)
    assert found.M10_term_pvalue.sel(term="arm:visit") == pytest.approx(expected.pvalue)
    interaction = found.isel(contrast=found.contrast_term == "arm:visit")
    np.testing.assert_allclose(interaction.M10_contrast_ci[0], expected.confidence_interval())


def test_an_empty_cell_says_what_can_still_be_asked():
    table = mice()
    data = dataset(table[(table.genotype == "wt") | (table.diet == "a")])
    with pytest.warns(AdviceWarning, match=r"'ko, b'.*still be asked.*genotype: wt - ko in a"):
        found = data.cosinor.differences(cohort=FACTORS, pooling="complete")
    assert found.term_pvalue.isnull().all()
    assert found.contrast_pvalue.notnull().sum() == 2


def test_every_layout_of_the_cells_gives_the_same_terms():
    flat = dataset(mice(repeated=True))
    expected = flat.cosinor.differences(cohort=FACTORS, pooling="partial")
    cells = [f"{g}, {d}" for g, d in zip(flat.genotype.values, flat.diet.values, strict=True)]
    declared = flat.assign_coords(cohort=("subject", cells, {"factors": json.dumps(FACTORS)}))
    coords = {"genotype": ["ko", "wt"], "diet": ["a", "b"], "subject": range(8), "time": HOURS}
    cube = xr.DataArray(flat.y.values.reshape(2, 2, 8, 6), coords, name="y")
    read = circxr.from_dataframe(
        mice(repeated=True)[["mouse", *FACTORS, "hour", "y"]], cohort="genotype"
    )
    for data, names in ((declared.chunk(subject=5), None), (cube, FACTORS), (read, FACTORS)):
        found = data.cosinor.differences(cohort=names, pooling="partial", paired=False)
        for name in ("term_pvalue", "amplitude_contrast_ci"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)


def test_other_groupings_are_known_by_how_they_divide_the_subjects():
    data, number = dataset(mice()).rename(diet="Futter"), np.arange(96)
    columns = {
        "Käfig": number // 4,
        "weight": np.random.default_rng(0).normal(25, 2, 96).round(),
        "strain": np.where(data.genotype == "ko", "x", "y"),
        "light": data.time.values[:, 0] < 12,
        "tag": number,
    }
    data = data.assign_coords({name: ("subject", own) for name, own in columns.items()})
    selection = Selection(cohort="genotype")
    found = other_groupings(data, selection, resolve(data, selection))
    arguments = [grouping.arguments for grouping in found]
    assert arguments == [{"cohort": ["genotype", "Futter"]}, {"cluster": "Käfig"}]
