"""Click through the explorers, and compare the numbers on screen with the API's."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import circxr

expect = pytest.importorskip("playwright.sync_api").expect
ROOT = Path(__file__).parents[2]


def open_tab(explorer, title):
    explorer.locator(".lm-TabBar-tab", has_text=title).click()
    return explorer.locator(f".circxr-tab-{title.lower()}")


def button(explorer, name):
    return explorer.get_by_role("button", name=re.compile(rf"^\W*{name}$"))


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


def assert_fits(explorer):
    """Nothing is beyond the screen's edge, and no button's words are cut short."""
    box = explorer.bounding_box()
    assert box["x"] + box["width"] <= 1280
    clipped = """root => [root, ...root.querySelectorAll('button, .widget-box')]
        .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"""
    assert explorer.evaluate(clipped) == []


def test_move_K_switch_method_test_and_save(show, page):
    data = circxr.simulate(cohorts=["a", "b"], amplitude=[1, 1], missing=0.1, rng=5)
    explorer = show(
        "import circxr\n"
        "mine = circxr.simulate(cohorts=['a', 'b'], amplitude=[1, 1], missing=0.1, rng=5)\n"
        "mine.cosinor.explore()"
    )
    expect(explorer.locator(".circxr-tab-curves img")).to_be_visible()
    tab = open_tab(explorer, "Estimates")
    expect(tab.locator("table").first).to_be_visible()
    assert_amplitudes(tab, data.cosinor.fit_rts())

    nudge(explorer, "order")
    expect(tab).to_contain_text("amplitude 1")
    assert_amplitudes(tab, data.cosinor.fit_rts(K=2))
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

    explorer.locator(".circxr-save select").first.select_option("tests")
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


def test_cancel_a_long_test(show):
    explorer = show(
        "import circxr\ncircxr.simulate(n_subjects=300, n_samples=480).cosinor.explore()"
    )
    tab = open_tab(explorer, "Tests")
    tab.locator(".circxr-resamples select").select_option("100,000")
    button(explorer, "Run test").click()
    expect(explorer.locator(".widget-hprogress")).to_be_visible()
    button(explorer, "Cancel").click()
    expect(explorer).to_contain_text("Cancelled.")
    expect(button(explorer, "Run test")).to_be_enabled()
    expect(tab.locator("table")).to_have_count(0)


def test_upload(show, page):
    explorer = show("from circxr.widgets import upload_explorer\nupload_explorer()")
    expect(explorer).to_contain_text("up to 10 MB")
    for name in ("sheet_per_cohort.xlsx", "long.csv"):
        with page.expect_file_chooser() as chooser:
            explorer.locator(".widget-upload").click()
        chooser.value.set_files(ROOT / "data" / "samples" / name)
        expect(explorer).to_contain_text(f"{name}: the first rows")
        expect(explorer).to_contain_text("12 subjects in 2 cohorts")
    expect(explorer).to_contain_text("Measured: cortisol, melatonin.")
    explorer.locator(".circxr-values select").select_option("melatonin")
    expect(explorer).to_contain_text("Measured: melatonin.")
    assert_fits(explorer)
    button(explorer, "Explore").click()
    tab = open_tab(explorer, "Estimates")
    expect(tab.locator("table").first).to_be_visible()
    data = circxr.read_table(ROOT / "data" / "samples" / "long.csv")
    assert_amplitudes(tab, data.cosinor.fit_rts("melatonin"))


def test_attenuation(show):
    from circxr.widgets import attenuation_explorer

    explorer = show("from circxr.widgets import attenuation_explorer\nattenuation_explorer()")
    nudge(explorer, "spread")
    same = attenuation_explorer()
    same._sliders["Spread of peak times (h)"].value = 3.5
    cells = [f"{value:.2f}" for value in same.table.iloc[1]]
    expect(explorer.locator("tbody tr").last.locator("td + td")).to_have_text(cells)
    assert_fits(explorer)


def test_binder_opens_the_quick_start_which_runs_and_fits_a_laptop(lab, page):
    (lab.folder / "notebooks").mkdir()
    shutil.copy(ROOT / "notebooks" / "01_quick_start.ipynb", lab.folder / "notebooks")
    subprocess.run(["bash", ROOT / "binder" / "postBuild"], env=lab.env, check=True)
    page.set_viewport_size({"width": 1280, "height": 6000})  # It renders only the cells in view.
    page.goto(lab.url("lab"))
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator("#jp-mainmenu-run").get_by_text("Run All Cells", exact=True).click()
    explorer = page.locator(".circxr").first
    for title, content in (
        *((title, "img") for title in ("Curves", "Clock", "Estimates", "Subjects", "Diagnostics")),
        ("Tests", "select"),
        ("Code", "pre"),
    ):
        expect(open_tab(explorer, title).locator(content).first).to_be_visible()
        assert_fits(explorer)
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
