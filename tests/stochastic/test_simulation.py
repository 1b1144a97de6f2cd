"""Starting states, changing graphs, results and the comparison with closures."""

import networkx as nx
import numpy as np
import pytest

import gspt
from gspt.core.errors import InputError
from gspt.network.counting import count_patterns

SIS = ["S-I -> I-I @ 1", "I -> S @ 1"]


def start(rules, graph, **keywords):
    result = gspt.simulate(rules, graph, [0], runs=1, seed=0, keep_final=True, **keywords)
    return {state: set(nodes) for state, nodes in result.final.nodes.items()}


@pytest.mark.parametrize(
    ("rules", "infectious", "healthy"),
    [
        (["E -> I @ 1", "S-E -> E-E @ 1", "S-I -> E-I @ 1", "I -> R @ 1"], "I", "S"),
        (["sick -> well @ 1", "sick-well -> sick-sick @ 1"], "sick", "well"),
        (["I-S -> S-S @ 1", "S-S -> R-S @ 1"], "S", "I"),  # a rumour: ignorant, spreader
        (["I -> R @ 1", "R -> S @ 1"], "I", "S"),
    ],
)
def test_infected_nodes_get_the_state_that_spreads(rules, infectious, healthy):
    nodes = start(rules, "complete:3", infected=[1])
    assert (nodes[infectious], nodes[healthy]) == ({1}, {0, 2})


def test_labels_then_hubs_then_shares():
    nodes = start(SIS, nx.star_graph(9), infected="50%", vaccinated="hubs:10%")
    assert nodes["V"] == {0} and len(nodes["I"]) == 5 and len(nodes["S"]) == 4


def test_a_share_is_drawn_anew_in_each_run():
    result = gspt.simulate(SIS, nx.star_graph(3), [0], infected=0.25, runs=200, seed=0)
    assert set(result.counts["I"][:, 0]) == {1} and set(result.counts["SI"][:, 0]) == {1, 3}


def test_the_default_start_is_the_models():
    assert len(start(gspt.load("adaptive-sis"), "regular:100:4")["I"]) == 90


def test_exposed_nodes_keep_the_infection_alive():
    rules = ["S-I -> E-I @ 1", "E -> I @ 1", "I -> R @ 1"]
    result = gspt.simulate(rules, "complete:3", [0, 1e3], initial={"E": [0]}, runs=5, seed=0)
    assert result.extinct.tolist() == [0, 1]


def test_rewiring_keeps_the_graph_simple_and_the_counts_true():
    graph = gspt.as_adjacency("power-law:300:2:1:60")
    rules = ["S-I -> I-I @ 1", "I -> S @ 0.5", "S-I -> S-?S + I @ 3", "S -> I @ 0.1"]
    result = gspt.simulate(rules, graph, [0, 300], infected=0.5, runs=1, seed=0, keep_final=True)
    assert result.events > 50_000 and result.final.graph.edges == graph.edges
    recount = count_patterns(result.final.graph, dict.fromkeys(result.final.nodes["I"], "I"), "S")
    assert all(recount[name] == counts[0, -1] for name, counts in result.counts.items())


def test_a_graph_can_grow_from_empty_to_complete():
    empty, rules = "regular:80:0", ["S + S -> S-S @ 1"]
    result = gspt.simulate(rules, empty, [0.5, 50], initial={}, runs=20, seed=0)
    assert abs(result.mean["SS"][0] - 80 * 79 * (1 - np.exp(-1))) < 4 * result.stderr["SS"][0]
    assert result.events == 20 * 80 * 79 // 2 and result.mean["SS"][1] == 80 * 79


def test_only_changes_count_as_events():
    rules = ["S-I -> I-I @ 2", "I -> R @ 1"]
    result = gspt.simulate(rules, "regular:500:4", [1e9], infected=0.1, runs=3, seed=0)
    assert result.events == np.sum(2 * result.counts["R"] - 50)


def test_a_process_without_rates_stands_still():
    model = gspt.load("sis-pair").with_parameters(tau=0, gamma=0)
    for analysis in (gspt.simulate, gspt.master_equation):
        assert analysis(model, "complete:3", [5], infected=[0]).mean["I"] == pytest.approx([1])


def test_a_fresh_seed_is_recorded_and_repeats():
    first = gspt.simulate(SIS, "lattice:5", 2, infected=0.2, runs=3)
    more = gspt.simulate(SIS, "lattice:5", 2, infected=0.2, runs=30, seed=first.seed)
    assert (more.counts["I"][:3] == first.counts["I"]).all()
    assert gspt.simulate(SIS, "lattice:5", 2, infected=0.2, runs=3).seed != first.seed


@pytest.fixture(scope="module")
def comparison():
    model = gspt.load("sis-pair").with_parameters(tau=1, gamma=1)
    return gspt.compare_closures(model, "regular:2000:5", 4, infected=0.1, vaccinated=0.1, seed=0)


def test_the_pair_closure_is_best_on_a_regular_graph(comparison):
    errors = comparison.errors
    assert errors["pair"] < 0.01 < errors["pair-poisson"] < errors["mean-field"]
    assert comparison.predictions["pair"]["SI"][0] == pytest.approx(
        comparison.simulation.mean["SI"][0]
    )


def test_results_save_tabulate_and_draw(comparison, tmp_path):
    exact = gspt.master_equation(SIS, "complete:3", 1, infected=[0])
    single = gspt.simulate(SIS, "lattice:3", 1, infected=[0], runs=1, keep_final=True)
    for result in (comparison, comparison.simulation, exact, single):
        result.save(tmp_path / "result.json")
        loaded = gspt.load_result(tmp_path / "result.json")
        assert loaded.to_dict() == result.to_dict() and repr(loaded) == repr(result)
        assert len(loaded.to_pandas()) == 101 and loaded.plot().get_legend()
    low, high = comparison.simulation.quantile([0.05, 0.95])["I"][:, -1]
    assert low < comparison.simulation.mean["I"][-1] < high


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"infected": [9]}, "no node '9'"),
        ({"infected": [True, False]}, "not a mask"),
        ({"model": ["I -> S @ 1e300"]}, "Rescale time"),
        ({"infected": 3}, "list of node labels"),
        ({"infected": "150%"}, "up to 100%"),
        ({"infected": "1%"}, "is no node out of 9"),
        ({"infected": None}, "no initial values"),
        ({"vaccinated": [0]}, "two states"),
        ({"infected": 0.7, "vaccinated": 0.7}, "more nodes than"),
        ({"initial": {"Q": [1]}}, "no node state 'Q'"),
        ({"initial": {"I": [1]}}, "given twice"),
        ({"times": [2, 1]}, "increasing"),
        ({"times": [np.nan]}, "finite"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 10**9}, "fewer runs"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": 4}, "give workers"),
        ({"model": ["I -> S @ gamma"]}, "has no value"),
        ({"model": "sis-pair"}, "gspt.load"),
        ({"model": gspt.Model({"x": "-x"})}, "no rules"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"model": SIS, "graph": "lattice:3", "times": 1, "infected": [0]} | changes
    with pytest.raises(InputError, match=message):
        gspt.simulate(**arguments)


@pytest.mark.parametrize(
    ("rules", "graph"),
    [(SIS, "regular:21:4"), (SIS, "lattice:100"), ([*SIS, "S-I -> S-?S + I @ 1"], "regular:8:3")],
)
def test_large_master_equations_are_refused(rules, graph):
    with pytest.raises(InputError, match="2,000,000"):
        gspt.master_equation(rules, graph, 1, infected=[0])


def test_a_state_named_t_does_not_replace_the_times():
    exact = gspt.master_equation(["t -> u @ 1"], "complete:2", [0, 3], initial={"t": "100%"})
    assert list(exact.table()["time"]) == [0, 3] and exact.table()["t"][0] == 2
