"""MkDocs hooks that bring the notebooks and the project's top pages into the site.

Links are written to work in the repository, and are turned here into links within the site.
Notebooks are shown with their stored outputs, and never run.
"""

import json
import posixpath
import re
from html import escape
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
TOP_PAGES = ["CHANGELOG.md", "CONTRIBUTING.md"]
RELATIVE_LINK = re.compile(r"\[([^\]]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)")


def _outside_pages():
    """From the path of each page in the site to that of its source in the repository."""
    notebooks = sorted(ROOT.glob("notebooks/*.ipynb"))
    pages = {f"notebooks/{path.stem}.md": f"notebooks/{path.name}" for path in notebooks}
    return pages | {name: name for name in TOP_PAGES}


def on_config(config):
    section = next(item for item in config.nav if isinstance(item, dict) and "Notebooks" in item)
    section["Notebooks"] += [page for page in _outside_pages() if page not in TOP_PAGES]


def on_files(files, config):
    for page, source in _outside_pages().items():
        text = (ROOT / source).read_text(encoding="utf-8")
        if source.endswith(".ipynb"):
            text = "\n\n".join(part for cell in json.loads(text)["cells"] for part in _cell(cell))
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    here, outside = page.file.src_uri, _outside_pages()
    source = outside.get(here, f"docs/{here}")
    page_of = {path: name for name, path in outside.items()}

    def relink(link):
        words, target, anchor = link.groups("")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(source), target))
        if path in page_of or path.startswith("docs/"):
            there = page_of.get(path, path.removeprefix("docs/"))
            return f"[{words}]({posixpath.relpath(there, posixpath.dirname(here) or '.')}{anchor})"
        # Other files of the repository have no page. A link to nothing stays, and fails the build.
        return words if (ROOT / path).exists() else link[0]

    return RELATIVE_LINK.sub(relink, markdown)


def _cell(cell):
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return [source]
    return [f"````python\n{source}\n````", *map(_output, cell["outputs"])]


def _output(output):
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in data:
        picture = f"data:image/png;base64,{data['image/png']}"
        shown = f'<img alt="The figure that the code above draws" src="{picture}">'
    elif "text/html" in data:
        shown = data["text/html"]
    else:
        shown = f"<pre>{escape(data.get('text/plain') or ''.join(output.get('text', [])))}</pre>"
    return f'<div class="output">{shown}</div>'
