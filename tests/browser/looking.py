"""What the browser tests do and check on any page."""

import re


def button(explorer, name):
    return explorer.get_by_role("button", name=re.compile(rf"^\W*{name}$"))


def choose(page, explorer, path):
    with page.expect_file_chooser() as chooser:
        button(explorer, "Choose a file").click()
    chooser.value.set_files(path)


def assert_fits(explorer):
    """Nothing is beyond the screen's edge, and no button's words are cut short."""
    box = explorer.bounding_box()
    assert box["x"] + box["width"] <= explorer.page.viewport_size["width"]
    clipped = """root =>
        [root, ...root.querySelectorAll('button, .widget-box, .lm-TabBar-tabLabel')]
        .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"""
    assert explorer.evaluate(clipped) == []
