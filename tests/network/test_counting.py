from collections import Counter
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import gspt
from gspt.core.errors import InputError

NINE = nx.Graph([(1, 2), (1, 4), (1, 7), (2, 3), (3, 4), (3, 5), (4, 5), (4, 6), (6, 8), (6, 9)])
NINE_COUNTS = gspt.count_patterns(NINE, dict.fromkeys([1, 3, 4, 5], "I"), "S")


def test_nine_node_example():
    names = ("S", "I", "SS", "SI", "IS", "II", "a:I-b:I-c:I-a")
    assert [NINE_COUNTS[name] for name in names] == [5, 4, 4, 4, 4, 8, 6]


def test_triples_and_triangles_by_brute_force():
    graph = nx.gnp_random_graph(14, 0.4, seed=2)
    colour = np.random.default_rng(0).choice(list("SIR"), 14)
    counts = gspt.count_patterns(graph, colour)
    paths = [p for p in permutations(graph, 3) if nx.is_path(graph, p)]
    closed = [p for p in paths if graph.has_edge(p[0], p[2])]
    for form, found in (("{}{}{}", paths), ("a:{}-b:{}-c:{}-a", closed)):
        for states, expected in Counter(tuple(colour[list(p)]) for p in found).items():
            assert counts[form.format(*states)] == expected
    assert counts.clustering == pytest.approx(nx.transitivity(graph))


def test_the_closure_that_fits_the_graph_has_the_least_error():
    colour = np.random.default_rng(1).choice(["S", "I"], 20_000)
    regular = gspt.count_patterns("regular:20000:4", colour)
    poisson = gspt.count_patterns("erdos-renyi:20000:4", colour)
    assert regular.closure_error("pair") < 0.01
    assert regular.closure_error("pair-poisson") == pytest.approx(1 / 3, abs=0.01)
    assert poisson.closure_error("[AB]*[BC]/[B]") < 0.02 < 0.2 < poisson.closure_error("pair")


def test_counts_start_a_model_in_its_convention():
    model = NINE_COUNTS.start(gspt.load("adaptive-sis").with_parameters(z=NINE_COUNTS.degree))
    assert dict(model.initial) == pytest.approx({"I": 4 / 9, "SS": 2 / 9, "II": 4 / 9})


def test_counts_that_break_the_degree_identity_are_refused():
    with pytest.raises(InputError, match="not regular"):
        NINE_COUNTS.start(gspt.load("sis-pair").with_parameters(n=NINE_COUNTS.degree))


def test_every_node_needs_a_state():
    with pytest.raises(InputError, match="Each of the 9 nodes"):
        gspt.count_patterns(NINE, {1: "I"})


def test_the_figure_shows_the_counted_triples():
    ax = NINE_COUNTS.plot(Figure().add_subplot())
    assert [bar.get_height() for bar in ax.patches] == NINE_COUNTS.table()["count"][5:]
