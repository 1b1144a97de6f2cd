"""The whole analysis of a model, and its HTML report."""

from gspt.report.analysis import Analysis, analyze

__all__ = ["Analysis", "analyze"]
