"""Which states of a rule set are susceptible, infectious, or carry the infection."""

from collections.abc import Sequence

from gspt.network.roles import infected_states
from gspt.network.rules import Rule, node_states

CUSTOMARY = ("S", "I")
"""Where the rules leave a choice of susceptible or infectious state, these names settle it."""


def susceptible_and_infectious(rules: Sequence[Rule]) -> tuple[str, str]:
    """The state that contact changes, and the state whose contact changes it."""
    contacts = [
        (j in rule.changed, (target, source))
        for rule in rules
        for i in rule.changed
        for j, source in enumerate(rule.before)
        if (target := rule.before[i]) and source and source != target
    ]
    states = node_states(rules)
    candidates = [pair for _, pair in sorted(contacts, key=lambda contact: contact[0])]
    candidates = candidates or [(a, b) for a in states for b in states if a != b]
    return max(
        candidates,
        key=lambda pair: (pair[1] == CUSTOMARY[1], pair[0] == CUSTOMARY[0]),
        default=(states[0], states[0]),
    )


def carriers(rules: Sequence[Rule]) -> tuple[str, ...]:
    """The infectious states and those that lead to them; without these the infection is extinct."""
    infectious, infected = susceptible_and_infectious(rules)[1], infected_states(rules)
    return infected if infectious in infected else (infectious,)
