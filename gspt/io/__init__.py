"""Model files and saved results."""

from gspt.io.loading import load, save_model
from gspt.io.saved import load_result

__all__ = ["load", "load_result", "save_model"]
