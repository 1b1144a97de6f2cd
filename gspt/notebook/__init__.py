"""Interactive views for Jupyter."""

from gspt.notebook.explorer import explore

__all__ = ["explore"]
