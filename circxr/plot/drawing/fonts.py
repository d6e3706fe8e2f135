"""Keep Type 3 fonts, which journals reject, out of saved figures, without changing rcParams.

Matplotlib reads the font type from rcParams as it writes a file. So `Figure.savefig` sets TrueType
for its own duration. That cannot serve `PdfPages`, which writes its fonts when it is closed, or a
call on the canvas; there the text is drawn as outlines, which need no font.
"""

import sys
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase

TRUETYPE = 42
_SETTINGS: dict[str, Any] = {"RendererPdf": "pdf.fonttype", "RendererPS": "ps.fonttype"}


class _Outlines(Artist):
    """Drawn before all else, it turns a renderer that would use Type 3 fonts to outlines."""

    zorder = -sys.maxsize

    def draw(self, renderer: Any) -> None:
        # A vector renderer comes wrapped in one that can also rasterise.
        inner = getattr(renderer.draw_text, "__self__", None)
        setting = _SETTINGS.get(type(inner).__name__)
        if inner is not None and setting and mpl.rcParams[setting] != TRUETYPE:
            inner.draw_text = partial(RendererBase.draw_text, inner)


def _savefig(figure: Any, settings: Any, fname: Any, **options: Any) -> None:
    one_page_of_many = hasattr(fname, "get_pagecount")
    truetype = {} if one_page_of_many else dict.fromkeys(_SETTINGS.values(), TRUETYPE)
    with mpl.rc_context(settings | truetype):
        type(figure).savefig(figure, fname, **options)


def avoid_type3(ax: Any, editable_svg: bool = False) -> None:
    """In the figure that holds ``ax``. An editable SVG has its words as text, not as outlines."""
    figure = ax.figure.figure  # the whole figure, also from within a subfigure
    if not any(isinstance(artist, _Outlines) for artist in figure.artists):
        figure.add_artist(_Outlines()).set_in_layout(False)
        figure.savefig = partial(_savefig, figure, {})
    if editable_svg:
        figure.savefig = partial(_savefig, figure, {"svg.fonttype": "none"})
