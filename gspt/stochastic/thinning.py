"""Exact simulation on a fixed graph without keeping track of edges.

An edge rule A-B is proposed at its rate on every edge end of whichever colour has fewer, and a
proposal fires if the other end has the other colour. Thinning a Poisson process in this way is
exact, and an event then changes one node's bucket however many neighbours it has.
"""

from typing import Any, NamedTuple

import numpy as np

from gspt.core.jit import kernel
from gspt.stochastic.buckets import INDEX, Buckets, insert, move
from gspt.stochastic.events import EDGE, choose

# Costs in units of one proposal, which tell when edge buckets would have been faster.
_SAVED_PER_NEIGHBOUR = 2.0
_RECOUNT_PER_EDGE = 0.125


class Tiers(NamedTuple):
    """A graph whose nodes are grouped in tiers of similar degree.

    `slots[0, k]` is 1 and `slots[1, k]` the largest degree in tier k: how many proposals of a
    node rule, and of an edge rule, each of its nodes makes.
    """

    indptr: np.ndarray
    indices: np.ndarray
    tier: np.ndarray
    slots: np.ndarray


class Colouring(NamedTuple):
    """Nodes in a bucket for each colour and tier; `totals[:, c]` sums the slots of colour c."""

    colour: np.ndarray
    nodes: Buckets
    totals: np.ndarray


@kernel
def sort_nodes(graph: Tiers, state: Colouring) -> None:
    """Fill the buckets and totals from the colours."""
    state.nodes.size.fill(0)
    state.totals.fill(0)
    for node in range(len(state.colour)):
        colour, tier = state.colour[node], graph.tier[node]
        insert(state.nodes, INDEX(node), _bucket(graph, colour, tier))
        state.totals[0, colour] += 1
        state.totals[1, colour] += graph.slots[1, tier]


@kernel
def propose(
    graph: Tiers,
    state: Colouring,
    pair: np.ndarray,
    rules: np.ndarray,
    cumulative: np.ndarray,
    rng: np.random.Generator,
    times: np.ndarray,
    counts: np.ndarray,
    t: float,
    recorded: int,
    steps: int,
    patience: float,
) -> tuple[float, int, int, bool]:
    """Make up to `steps` proposals from time t, recording the counts at each of `times`.

    Returns the time, the rows recorded, the events fired, and whether thinning still pays: it
    gives up, between proposals, once it has lost `patience` against edge buckets.
    """
    events, credit = 0, patience
    for _ in range(steps):
        total = 0.0
        for r in range(len(rules)):
            totals = state.totals[INDEX(rules[r].left == EDGE)]
            total += rules[r].rate * min(totals[rules[r].old_a], totals[rules[r].old_b])
            cumulative[r] = total
        t = t + rng.standard_exponential() / total if total > 0 else np.inf
        if times[recorded] < t:
            recorded = _record(graph, state, pair, times, counts, t, recorded)
            if recorded == len(times):
                break
            credit -= _RECOUNT_PER_EDGE * len(graph.indices) / 2
        slots = _try_rule(graph, state, rules[choose(cumulative, rng.random())], rng.random())
        events += slots >= 0
        credit = min(patience, credit + _SAVED_PER_NEIGHBOUR * (slots + 1) - 1)
        if credit < 0:
            break
    return t, recorded, events, credit >= 0


@kernel
def _try_rule(graph: Tiers, state: Colouring, rule: Any, uniform: float) -> int:
    """Fire the rule at a random slot if it fits; return the slots of the nodes changed, or -1."""
    if rule.left != EDGE:
        node, _ = _draw_slot(graph, state, 0, rule.old_a, uniform)
        return _recolour(graph, state, node, rule.old_a, rule.new_a)
    from_a = state.totals[1, rule.old_a] <= state.totals[1, rule.old_b]
    own, wanted = (rule.old_a, rule.old_b) if from_a else (rule.old_b, rule.old_a)
    node, slot = _draw_slot(graph, state, 1, own, uniform)
    row = graph.indptr[node] + slot
    if row >= graph.indptr[node + INDEX(1)] or state.colour[graph.indices[row]] != wanted:
        return -1
    a, b = (node, graph.indices[row]) if from_a else (graph.indices[row], node)
    changed = _recolour(graph, state, a, rule.old_a, rule.new_a)
    return changed + _recolour(graph, state, b, rule.old_b, rule.new_b)


@kernel
def _draw_slot(
    graph: Tiers, state: Colouring, kind: int, colour: int, uniform: float
) -> tuple[int, int]:
    """A uniformly random slot among those of a colour: its node and its number there."""
    rank = np.int64(uniform * state.totals[kind, colour])
    tier = 0
    while rank >= state.nodes.size[_bucket(graph, colour, tier)] * graph.slots[kind, tier]:
        rank -= state.nodes.size[_bucket(graph, colour, tier)] * graph.slots[kind, tier]
        tier += 1
    place, slot = divmod(np.uint64(rank), np.uint64(graph.slots[kind, tier]))
    return state.nodes.members[_bucket(graph, colour, tier), place], slot


@kernel
def _bucket(graph: Tiers, colour: int, tier: int) -> int:
    return INDEX(colour * graph.slots.shape[1] + tier)


@kernel
def _recolour(graph: Tiers, state: Colouring, node: int, old: int, new: int) -> int:
    if old == new:
        return 0
    tier = np.int64(graph.tier[node]) if graph.slots.shape[1] > 1 else 0
    slots = graph.slots[1, tier]
    state.colour[node] = new
    move(state.nodes, node, _bucket(graph, old, tier), _bucket(graph, new, tier))
    state.totals[0, old] -= 1
    state.totals[0, new] += 1
    state.totals[1, old] -= slots
    state.totals[1, new] += slots
    return slots


@kernel
def _record(
    graph: Tiers,
    state: Colouring,
    pair: np.ndarray,
    times: np.ndarray,
    counts: np.ndarray,
    t: float,
    first: int,
) -> int:
    """Count nodes and edges into the zeroed rows of all times before t; return the next row."""
    colour, colours = state.colour, len(pair)
    nodes, edges = counts[first, :colours], counts[first, colours:]
    for node in range(len(colour)):
        nodes[colour[node]] += 1
        classes = pair[colour[node]]
        for row in range(graph.indptr[node], graph.indptr[node + 1]):
            edges[classes[colour[graph.indices[row]]]] += 1
    for c in range(len(edges)):
        edges[c] //= 2
    row = first + 1
    while row < len(times) and times[row] < t:
        for c in range(counts.shape[1]):
            counts[row, c] = counts[first, c]
        row += 1
    return row
