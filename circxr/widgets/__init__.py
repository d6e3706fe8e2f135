"""Interactive explorers for notebooks, in ipywidgets."""

from circxr._optional import require

for _module in ("ipywidgets", "anywidget", "matplotlib"):
    require(_module, "widgets")

from circxr.widgets.attenuation import attenuation_explorer  # noqa: E402
from circxr.widgets.explorer import explore  # noqa: E402
from circxr.widgets.planning import planning_explorer  # noqa: E402
from circxr.widgets.upload import upload_explorer  # noqa: E402

__all__ = ["attenuation_explorer", "explore", "planning_explorer", "upload_explorer"]
