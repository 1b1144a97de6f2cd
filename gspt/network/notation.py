"""The variables of a closed model: their names, and how they count nodes and pairs."""

from dataclasses import dataclass
from functools import cached_property

import sympy

from gspt.network.rules import name_separator, pair_names

PAIRS = ("ordered", "once")
UNITS = ("per-node", "counts")


@dataclass(frozen=True)
class Notation:
    """Each variable is `factor(name)` times its count of embeddings per node.

    With `pairs` "once", an S-S edge adds 1 to SS instead of 2. `population` is what the node
    variables add up to: 1 per node, or the size of the network for counts.
    """

    states: tuple[str, ...]
    with_pairs: bool
    pairs: str = "ordered"
    population: sympy.Expr = sympy.S.One

    @cached_property
    def members(self) -> dict[str, tuple[str, ...]]:
        """The node states in each variable: S: (S,), SI: (S, I)."""
        nodes: dict[str, tuple[str, ...]] = {state: (state,) for state in self.states}
        pairs = pair_names(self.states) if self.with_pairs else {}
        return nodes | {name: ends for ends, name in pairs.items()}

    @cached_property
    def mirrors(self) -> dict[str, str]:
        """The other name of each mixed pair: IS for SI."""
        separator = name_separator(self.states)
        backwards = {separator.join(ends[::-1]): name for name, ends in self.members.items()}
        return {mirror: name for mirror, name in backwards.items() if mirror != name}

    def name(self, *states: str) -> str:
        """The variable of a node or a pair, whatever the order of its ends."""
        return self._names[tuple(sorted(states))]

    @cached_property
    def _names(self) -> dict[tuple[str, ...], str]:
        return {tuple(sorted(states)): name for name, states in self.members.items()}

    def factor(self, name: str) -> sympy.Expr:
        """The variable over its count of embeddings per node."""
        first, *rest = self.members[name]
        return self.population / (2 if self.pairs == "once" and rest == [first] else 1)

    def density(self, *states: str) -> sympy.Expr:
        """The embeddings per node of a node or a pair, in terms of its variable."""
        name = self.name(*states)
        return sympy.Symbol(name) / self.factor(name)
