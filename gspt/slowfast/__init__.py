"""Geometric singular perturbation theory, from a model's equations alone."""

from gspt.slowfast.rates import with_slow_rates
from gspt.slowfast.structure import SlowFastStructure, slow_fast
from gspt.slowfast.timescales import time_scales

__all__ = ["SlowFastStructure", "slow_fast", "time_scales", "with_slow_rates"]
