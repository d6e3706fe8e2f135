"""The paper's two simulation studies. Run them with ``python -m circxr.validation.paper``."""
