"""From rules on a network to equations."""

from gspt.network.audit import audit
from gspt.network.conventions import convert_convention
from gspt.network.counting import count_patterns
from gspt.network.derive import derive
from gspt.network.endemic import endemic_state
from gspt.network.heterogeneous import degree_mean_field, degree_pair, node_level
from gspt.network.moments import moment_equations
from gspt.network.thresholds import epidemic_threshold, reproduction_number, vaccination_threshold

__all__ = [
    "audit",
    "convert_convention",
    "count_patterns",
    "degree_mean_field",
    "degree_pair",
    "derive",
    "endemic_state",
    "epidemic_threshold",
    "moment_equations",
    "node_level",
    "reproduction_number",
    "vaccination_threshold",
]
