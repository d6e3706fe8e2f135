"""Read and press the explorers as a user would, but without a browser."""

import html
import re

import ipywidgets as w
import xarray as xr


def visible(widget):
    """The widget and all that can be seen in it, or unfolded."""
    if widget.layout.display == "none":
        return
    yield widget
    children = getattr(widget, "children", ())
    if isinstance(widget, w.Tab):
        children = [children[widget.selected_index]]
    for child in children:
        yield from visible(child)


def text(shown):
    parts = visible(getattr(shown, "widget", shown))
    markup = " ".join(part.value for part in parts if isinstance(part, w.HTML))
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", markup)).split())


def buttons(shown):
    return {part.description: part for part in visible(shown.widget) if isinstance(part, w.Button)}


def press(shown, words):
    """The button that starts with these words. Waits for the work that it starts."""
    found = [button for label, button in buttons(shown).items() if label.startswith(words)]
    assert len(found) == 1, (words, list(buttons(shown)))
    assert not found[0].disabled
    found[0].click()
    if hasattr(shown, "_bench"):
        shown._bench.worker.wait()


def beside(shown, words):
    """The field that stands next to a button."""
    button = next(b for label, b in buttons(shown).items() if label.startswith(words))
    box = next(p for p in visible(shown.widget) if button in getattr(p, "children", ()))
    return box.children[1]


def go(explorer, title):
    book = explorer._bench.book
    book.selected_index = book.titles.index(title)
    return explorer._bench.tab


def move(explorer, **values):
    for name, value in values.items():
        explorer._bench.controls.by_argument[name].value = "" if value is None else value


def as_the_paper(data, *var, **options):
    """An explorer, switched to the paper's defaults."""
    explorer = data.cosinor.explore(*var, **options)
    explorer._bench.controls.paper.label = "Defaults of Gorczyca et al."
    return explorer


def run_test(explorer, hypothesis, **values):
    tab = go(explorer, "Tests")
    tab.hypothesis.value, tab.n_resamples.value = hypothesis, 200
    for name, value in values.items():
        getattr(tab, name).value = value
    press(explorer, "Run test")
    return tab


def rerun(explorer, ds=None):
    """The code on show gives the results on show."""
    made = {"ds": ds}
    exec(explorer.code, made)
    paper = explorer._bench.controls.paper.value
    for ending, results in (
        ("", explorer.fits),
        ("_differences" * paper, explorer.differences),
        ("_test", explorer.tests),
    ):
        for method, result in results.items():
            xr.testing.assert_identical(made[method + ending], result)
    xr.testing.assert_identical(made["found"], explorer.findings)
    return made
