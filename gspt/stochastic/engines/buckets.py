"""A coloured graph from which a node or an edge of any class is drawn in constant time."""

from typing import Any, NamedTuple

import numpy as np

from gspt.core.jit import kernel, kernel_part

# Indices are unsigned because numba tests every signed index for being negative.
INDEX: Any = np.uint32
SIGNED: Any = np.int64


class Buckets(NamedTuple):
    """Class c holds the items `members[c, :size[c]]`; item i is in column `position[i]`."""

    members: np.ndarray
    size: np.ndarray
    position: np.ndarray


class Links(NamedTuple):
    """Neighbour lists in one pool of (neighbour, edge) rows.

    Node i owns the rows from `span[i, 0]` to `span[i, 1]` and may grow up to `limit[i]`; the rows
    from `limit[-1]` on are free. Edge e joins the two nodes `ends[e]`.
    """

    pool: np.ndarray
    span: np.ndarray
    limit: np.ndarray
    ends: np.ndarray


class Network(NamedTuple):
    """Nodes by colour, and edges by the class `pair[a, b]` of their ends' colours.

    The last class of edges holds the numbers that are not in use.
    """

    colour: np.ndarray
    pair: np.ndarray
    nodes: Buckets
    edges: Buckets
    links: Links


def empty_buckets(classes: int, items: int) -> Buckets:
    """Room for every item in every class; the pages that stay unused cost no memory."""
    members = np.empty((classes, items), INDEX)
    return Buckets(members, np.zeros(classes, INDEX), np.empty(items, INDEX))


@kernel_part
def insert(buckets: Buckets, item: int, group: int) -> None:
    """Add an item that is in no class."""
    place = buckets.size[group]
    buckets.members[group, place] = item
    buckets.position[item] = place
    buckets.size[group] = place + 1


@kernel_part
def move(buckets: Buckets, item: int, old: int, new: int) -> None:
    """Change an item's class; the last member of the old class fills the gap."""
    buckets.size[old] -= 1
    last, place = buckets.members[old, buckets.size[old]], buckets.position[item]
    buckets.members[old, place] = last
    buckets.position[last] = place
    insert(buckets, item, new)


@kernel_part
def draw(buckets: Buckets, group: int, uniform: float) -> int:
    """The member of a class that a uniform number in [0, 1) selects."""
    return buckets.members[group, INDEX(uniform * buckets.size[group])]


@kernel
def fill(network: Network, edges: int) -> None:
    """Sort the nodes and the first `edges` rows of `ends` into empty buckets and lists."""
    colour, pair, links = network.colour, network.pair, network.links
    for node in range(len(colour)):
        insert(network.nodes, INDEX(node), colour[node])
    for edge in range(edges):
        a, b = links.ends[edge, 0], links.ends[edge, 1]
        insert(network.edges, INDEX(edge), pair[colour[a], colour[b]])
        _append(links, a, b, INDEX(edge))
        _append(links, b, a, INDEX(edge))
    for edge in range(edges, len(links.ends)):
        insert(network.edges, INDEX(edge), unused_class(network))


@kernel_part
def unused_class(network: Network) -> int:
    """The class of the edge numbers that are free."""
    return INDEX(len(network.edges.size) - 1)


@kernel_part
def recolour(network: Network, node: int, new: int) -> None:
    """Change a node's colour, and with it the class of each of its edges."""
    colour, pair, links = network.colour, network.pair, network.links
    old = colour[node]
    colour[node] = new
    move(network.nodes, node, old, new)
    for row in range(links.span[node, 0], links.span[node, 1]):
        other = colour[links.pool[row, 0]]
        move(network.edges, links.pool[row, 1], pair[old, other], pair[new, other])


@kernel_part
def find(links: Links, node: int, neighbour: int) -> int:
    """The row of `neighbour` in the list of `node`, or -1."""
    for row in range(links.span[node, 0], links.span[node, 1]):
        if links.pool[row, 0] == neighbour:
            return SIGNED(row)
    return -1


@kernel
def cut(network: Network, a: int, b: int) -> None:
    """Delete the edge a-b."""
    colour, links = network.colour, network.links
    edge = links.pool[find(links, a, b), 1]
    move(network.edges, edge, network.pair[colour[a], colour[b]], unused_class(network))
    _discard(links, a, b)
    _discard(links, b, a)


@kernel
def join(network: Network, a: int, b: int) -> None:
    """Create the edge a-b; `has_room` must hold."""
    colour, links = network.colour, network.links
    edge = draw(network.edges, unused_class(network), 0.0)
    move(network.edges, edge, unused_class(network), network.pair[colour[a], colour[b]])
    links.ends[edge, 0], links.ends[edge, 1] = a, b
    _append(links, a, b, edge)
    _append(links, b, a, edge)


@kernel_part
def has_room(network: Network) -> bool:
    """Whether any next event fits: two new edges, and four lists of up to N rows that double."""
    free_rows = len(network.links.pool) - network.links.limit[-1]
    return network.edges.size[-1] >= 2 and free_rows >= 8 * len(network.colour)


@kernel_part
def _append(links: Links, node: int, neighbour: int, edge: int) -> None:
    if links.span[node, 1] == links.limit[node]:
        _relocate(links, node)
    row = links.span[node, 1]
    links.pool[row, 0], links.pool[row, 1] = neighbour, edge
    links.span[node, 1] = row + 1


@kernel
def _relocate(links: Links, node: int) -> None:
    """Move a full list to the free end of the pool, with twice the room."""
    old, new = links.span[node, 0], links.limit[-1]
    degree = SIGNED(links.span[node, 1]) - SIGNED(old)
    for k in range(degree):
        links.pool[new + k, 0] = links.pool[old + k, 0]
        links.pool[new + k, 1] = links.pool[old + k, 1]
    links.span[node, 0], links.span[node, 1] = new, new + degree
    links.limit[node] = links.limit[-1] = new + 2 * degree + 2


@kernel
def _discard(links: Links, node: int, neighbour: int) -> None:
    row = find(links, node, neighbour)
    links.span[node, 1] -= 1
    last = links.span[node, 1]
    links.pool[row, 0], links.pool[row, 1] = links.pool[last, 0], links.pool[last, 1]
