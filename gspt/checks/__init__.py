"""Cross-checks of each analysis against an independent method."""

from gspt.checks.check import Check, Checks
from gspt.checks.cross_check import cross_check
from gspt.checks.second_opinion import second_opinion

__all__ = ["Check", "Checks", "cross_check", "second_opinion"]
