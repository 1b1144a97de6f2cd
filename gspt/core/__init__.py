"""What every other package stands on: errors, results, kernels, files and figure style."""

from gspt.core.errors import ComputationError, GsptError, InputError
from gspt.core.style import save_figure

__all__ = ["ComputationError", "GsptError", "InputError", "save_figure"]
