"""Interactive explorers for notebooks, in ipywidgets."""

from circxr.widgets.attenuation import attenuation_explorer
from circxr.widgets.explorer import explore
from circxr.widgets.planning import planning_explorer
from circxr.widgets.upload import upload_explorer

__all__ = ["attenuation_explorer", "explore", "planning_explorer", "upload_explorer"]
