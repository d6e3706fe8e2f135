"""Take the manual's screenshots again, in Chromium: python -m docs.theme.screenshots

They show what the first page tells its reader to do, on the same file.
"""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Locator, Page, sync_playwright

import circxr
from docs.theme.figures import DOCS, ROOT
from notebooks.refresh import reduced
from tests.browser.conftest import CHROMIUM_FLAGS, PATIENCE
from tests.browser.test_app import running

MICE = ROOT / "notebooks" / "mice.csv"
DIET = 2  # its place among the columns
WIDTH, MARGIN = 900, 16  # pixels
DRAWING = 5000  # milliseconds in which a figure follows the words


def shoot(page: Page, name: str, last: Locator) -> None:
    """The page from its top to the element ``last``."""
    picture, box = DOCS / "images" / f"screen-{name}.png", last.bounding_box()
    clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + MARGIN}
    page.screenshot(path=picture, clip=clip)
    reduced(Image.open(picture)).save(picture, optimize=True)


def of_the_report(page: Page, folder: Path) -> None:
    report = folder / "report.html"
    circxr.read_table(MICE, cohort=["genotype", "diet"]).cosinor.report(report)
    page.goto(report.as_uri())
    shoot(page, "report", page.locator("table").first)


def of_the_app(page: Page, folder: Path) -> None:
    with running(folder / "app") as app:
        page.goto(app.url)
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Choose a file").click()
        chooser.value.set_files(MICE)
        roles = page.locator("select", has=page.locator("option", has_text="covariate"))
        roles.nth(DIET).select_option("factor")
        page.get_by_text("in 4 cohorts").wait_for()
        page.wait_for_timeout(DRAWING)
        shoot(page, "app", page.get_by_role("button", name="Explore"))
        page.get_by_role("button", name="Explore").click()
        page.get_by_role("button", name="Save report").wait_for()
        page.locator("select", has_text="Pparg").locator("visible=true").select_option("Pparg")
        page.get_by_text("rhythm of Pparg depends").wait_for()
        page.wait_for_timeout(DRAWING)
        shoot(page, "explorer", page.get_by_role("button", name="Save figure"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        path = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        tab = browser.new_page(viewport={"width": WIDTH, "height": 2000})
        tab.set_default_timeout(1000 * PATIENCE)
        of_the_app(tab, Path(name))
        of_the_report(tab, Path(name))
