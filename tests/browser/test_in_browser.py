"""Click through the explorers, and compare the numbers on screen with the API's."""

import filecmp
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import circxr
from circxr.text.findings import in_words
from circxr.widgets import attenuation_explorer
from tests.browser.looking import assert_fits, button, choose
from tests.widgets import messy

expect = pytest.importorskip("playwright.sync_api").expect
ROOT = Path(__file__).parents[2]
NOTEBOOK = """
import circxr, circxr.widgets
from IPython.display import display

mine = circxr.simulate(cohorts=["a", "b"], amplitude=[1, 1], missing=0.1, rng=5)
display(mine.cosinor.explore())
display(circxr.simulate(n_subjects=300, n_samples=90, rng=0).cosinor.explore())
genes = circxr.simulate(cohorts=["a", "b"], n_trials=4, rng=0).compute().rename(trial="gene")
display(genes.cosinor.explore())
circxr.widgets.planning.N_TRIALS = 10
display(circxr.widgets.planning_explorer())
circxr.widgets.attenuation_explorer()
"""


def open_tab(explorer, title):
    explorer.locator(".lm-TabBar-tab", has_text=title).click()
    return explorer.locator(f".circxr-tab-{title.lower()}")


def nudge(explorer, control):
    handle = explorer.locator(f".circxr-{control} .noUi-handle")
    handle.focus()
    handle.press("ArrowRight")


def rows(tab):
    """The first table's cells."""
    table = tab.locator("table").first
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def assert_shows(text, values):
    """To the digits on screen, of which there must be two or more."""
    for number, value in zip(re.findall(r"-?[\d.]+", text), values, strict=True):
        assert len(number.lstrip("-0.").replace(".", "")) >= 2
        assert number == f"{float(value):.{len(number.partition('.')[2])}f}"


def assert_amplitudes(tab, fit):
    shown = [row[-1] for row in rows(tab) if row[1].startswith("amplitude")]
    for text, cohort in zip(shown, fit.cohort.values, strict=True):
        own = fit.sel(cohort=cohort, harmonic=1)
        assert_shows(text, [own.amplitude, *own.amplitude_ci])


@pytest.fixture(scope="module")
def explorers(new_page, voila):
    """Those of `NOTEBOOK`, by name. They share a kernel, which is slow to start."""
    page = new_page(width=760, height=1600)
    page.goto(voila.url(f"voila/render/{voila.notebook(NOTEBOOK)}"))
    names = ("study", "large", "genes", "planner", "attenuation")
    yield {name: page.locator(".circxr").nth(i) for i, name in enumerate(names)}
    page.close()


def test_move_K_switch_method_test_and_save(explorers):
    data = circxr.simulate(cohorts=["a", "b"], amplitude=[1, 1], missing=0.1, rng=5)
    explorer, page = explorers["study"], explorers["study"].page
    expect(explorer.locator(".circxr-tab-curves img")).to_be_visible()
    tab = open_tab(explorer, "Estimates")
    expect(tab.locator("table").first).to_be_visible()
    assert_amplitudes(tab, data.cosinor.findings())
    button(explorer, "Defaults of Gorczyca et al.").click()
    expect(tab.locator("th", has_text="partially pooled")).to_have_count(0)
    assert_amplitudes(tab, data.cosinor.fit_rts())

    nudge(explorer, "order")
    expect(tab).to_contain_text("amplitude 1")
    assert_amplitudes(tab, data.cosinor.fit_rts(K=2))
    words = in_words(data.cosinor.findings(K=2, rng=0))[1]
    expect(explorer.locator(".circxr-findings")).to_contain_text(words)
    button(explorer, "STS").click()
    expect(tab.locator("th", has_text="RTS")).to_have_count(0)
    assert_amplitudes(tab, data.cosinor.fit_sts(K=2))

    tab = open_tab(explorer, "Tests")
    tab.locator(".circxr-question select").select_option(index=2)
    button(explorer, "Run test").click()
    expect(tab).to_contain_text("the same amplitudes and peak times")
    test = data.cosinor.test("equal_rhythms", K=2, method="sts", rng=0)
    ((*_, statistic, _, p),) = rows(tab)
    assert_shows(f"{statistic} {p}", [test.statistic, test.pvalue])

    explorer.locator(".circxr-save select:visible").first.select_option("tests")
    button(explorer, "Save table").click()
    with page.expect_download() as download:
        explorer.get_by_text("Download").click()
    assert pd.read_csv(download.value.path()).pvalue.item() == pytest.approx(test.pvalue.item())

    nudge(explorer, "order")
    expect(tab).to_contain_text("Out of date")
    expect(tab.locator(".circxr-stale")).to_have_css("opacity", "0.3")
    expect(open_tab(explorer, "Code")).to_contain_text("chosen = mine['value']")

    tab = open_tab(explorer, "Curves")
    explorer.locator(".circxr-period input").fill("2")
    page.keyboard.press("Enter")
    expect(tab.locator(".circxr-error")).to_contain_text("aliased")
    expect(tab.locator("img")).to_be_hidden()


def test_cancel_a_long_test(explorers):
    explorer = explorers["large"]
    button(explorer, "Defaults of Gorczyca et al.").click()
    expect(explorer).to_contain_text("The tabs show the defaults")
    tab = open_tab(explorer, "Tests")
    tab.locator(".circxr-resamples select").select_option("100,000")
    button(explorer, "Run test").click()
    expect(explorer.locator(".widget-hprogress")).to_be_visible()
    button(explorer, "Cancel").click()
    expect(explorer).to_contain_text("Cancelled.")
    expect(button(explorer, "Run test")).to_be_enabled()
    expect(tab.locator("table")).to_have_count(0)


@pytest.fixture(scope="module")
def large_files(tmp_path_factory):
    """One of 30 MB, most of it remarks, whose very last rows matter; and one over the limit."""
    folder = tmp_path_factory.mktemp("large")
    rows = pd.MultiIndex.from_product([range(50), range(600)], names=["subject", "hour"])
    rows = rows.to_frame(index=False).assign(level=np.random.default_rng(0).random(len(rows)))
    rows.assign(remarks="x" * 1000).to_csv(folder / "large.csv", index=False)
    assert (folder / "large.csv").stat().st_size > 30e6
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(150_000_000)
    return folder / "large.csv", folder / "huge.csv"


def test_uploads_and_a_messy_workbook_to_a_report_by_clicks(
    new_page, lab, run_all, large_files, tmp_path, monkeypatch
):
    page = new_page(height=1600)
    name = lab.notebook("from circxr.widgets import upload_explorer\nupload_explorer()")
    page.goto(lab.url(f"lab/tree/{name}"))
    run_all(page)
    explorer = page.locator(".circxr").first
    large, huge = large_files
    choose(page, explorer, large)
    expect(explorer).to_contain_text("Found 50 subjects, with about 600 samples")
    assert filecmp.cmp(large, lab.folder / "circxr-uploads" / large.name, shallow=False)
    choose(page, explorer, huge)
    expect(explorer).to_contain_text("150 MB, over the limit of 100 MB")
    expect(button(explorer, "Explore")).to_be_hidden()

    choose(page, explorer, messy.write(tmp_path / "messy.xlsx"))
    for answer, about in zip(messy.ANSWERS, messy.ASKED_ABOUT, strict=True):
        expect(explorer.locator(".circxr-advice").first).to_contain_text(about)
        explorer.get_by_role("button", name=answer).click()
    expect(explorer).to_contain_text("; -99 stands for no value")
    expect(explorer).to_contain_text("8 subjects in 2 cohorts")
    assert_fits(explorer)
    button(explorer, "Explore").click()
    expect(explorer.locator(".circxr-findings")).to_contain_text("after peaks 3.")
    assert_fits(explorer)
    button(explorer, "Save report").click()
    with page.expect_download() as download:
        explorer.get_by_text("Download").click()
    report = Path(download.value.path()).read_text(encoding="utf-8")
    assert "after peaks 3." in report
    monkeypatch.chdir(lab.folder)
    np.testing.assert_array_equal(messy.run_code_of(report)["ds"], messy.truth())
    page.close()


def test_a_click_in_the_ranking_picks_a_feature_and_every_view_fits_760_pixels(explorers):
    explorer, planner = explorers["genes"], explorers["planner"]
    row = explorer.locator(".circxr-pickable tbody tr:not(.circxr-picked)").last
    gene = row.locator("td").first.inner_text()
    row.click()
    expect(explorer.locator(".circxr-feature select")).to_have_value(gene)
    explorer.get_by_text("More options", exact=True).click()
    for title, content in (("Tests", "select"), ("Subjects", "img"), ("Estimates", "img")):
        expect(open_tab(explorer, title).locator(content).first).to_be_visible()
        assert_fits(explorer)
    expect(planner).to_contain_text("you need")
    assert_fits(planner)


def test_attenuation(explorers):
    explorer = explorers["attenuation"]
    nudge(explorer, "spread")
    same = attenuation_explorer()
    same._sliders["Spread of peak times (h)"].value = 3.5
    cells = [f"{value:.2f}" for value in same.table.iloc[1]]
    expect(explorer.locator("tbody tr").last.locator("td + td")).to_have_text(cells)
    assert_fits(explorer)


def test_binder_opens_the_quick_start_which_runs_and_fits_a_laptop(lab, new_page, run_all):
    shutil.copytree(ROOT / "notebooks", lab.folder / "notebooks")
    subprocess.run(["bash", ROOT / "binder" / "postBuild"], env=lab.env, check=True)
    page = new_page(height=6000)  # It renders only the cells in view.
    page.goto(lab.url("lab"))
    run_all(page)
    explorer = page.locator(".circxr").first
    for title, content in (
        *((title, "img") for title in ("Curves", "Clock", "Estimates", "Subjects", "Diagnostics")),
        ("Figures", "img"),
        ("Tests", "select"),
        ("Code", "pre"),
    ):
        expect(open_tab(explorer, title).locator(content).first).to_be_visible()
        assert_fits(explorer)
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
