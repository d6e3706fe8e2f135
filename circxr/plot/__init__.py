"""Figures, in matplotlib. Reach them through ``.cosinor.plot``.

`plotter` has the public calls, `inputs` gathers their numbers, and `drawing` holds what they draw
with. The other modules draw one kind of figure each.
"""

from circxr._optional import require

require("matplotlib", "plot")

from circxr.plot.plotter import Plotter  # noqa: E402

__all__ = ["Plotter"]
