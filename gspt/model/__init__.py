"""Models: their symbols, their machine code, their conservation laws and their log charts."""

from gspt.model.model import Model

__all__ = ["Model"]
