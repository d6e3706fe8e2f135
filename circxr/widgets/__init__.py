"""Interactive explorers for notebooks, in ipywidgets."""
