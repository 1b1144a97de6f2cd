"""Markov chains and populations against closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import sympy
from scipy.stats import binom, poisson

import gspt
from gspt.core.errors import ComputationError, InputError
from gspt.stochastic import stationary

MOOD = np.array([[-3 / 10, 1 / 5, 1 / 10], [1 / 2, -7 / 10, 1 / 5], [1, 1 / 2, -3 / 2]])
SIS = [({"S": -1, "I": 1}, "ci*S*I/N"), ({"I": -1, "S": 1}, "cr*I")]


def test_mood_chain(tmp_path):
    chain = gspt.markov_chain(MOOD, ["happy", "blue", "angry"])
    jumps = [[0, 2 / 3, 1 / 3], [5 / 7, 0, 2 / 7], [2 / 3, 1 / 3, 0]]
    assert chain.jump_chain.toarray() == pytest.approx(np.array(jumps), abs=1e-14)
    assert chain.exit_rates == pytest.approx([0.3, 0.7, 1.5], abs=1e-14)
    assert chain.stationary() == pytest.approx(np.array([95, 35, 11]) / 141, abs=1e-14)
    exact = scipy.linalg.expm(2 * MOOD)
    assert chain.transient("blue", [2])[0] == pytest.approx(exact[1], abs=1e-14)
    assert chain.expectation({"angry": 1}, [2])[0] == pytest.approx(exact[:, 2], abs=1e-14)
    assert chain.transient([0.5, 0.5, 0], [1e15])[0] == pytest.approx(chain.stationary(), abs=1e-14)
    chain.save(tmp_path / "mood.json")
    assert gspt.load_result(tmp_path / "mood.json").to_dict() == chain.to_dict()
    assert chain.plot().get_xticklabels()[1].get_text() == "blue"


def test_a_sparse_pure_birth_chain_is_poisson():
    chain = gspt.markov_chain(scipy.sparse.eye_array(20_000, k=1))
    law = chain.transient(0, [3000])[0]
    assert law == pytest.approx(poisson.pmf(np.arange(20_000), 3000), abs=1e-12)
    assert chain.stationary()[-1] == 1 and chain.jump_chain[19_999, 19_999] == 1


def test_stationary_law_across_a_barrier_that_underflows():
    # Detailed balance: 400 steps up by 1e-2 each, then 400 down to a well twice as full.
    up = np.r_[np.full(400, 1e-2), np.full(399, 1e2), 2e2]
    law = gspt.markov_chain(
        scipy.sparse.diags_array([np.ones(800), up], offsets=[-1, 1])
    ).stationary()
    assert law[-1] / law[0] == pytest.approx(2, rel=1e-9)


def test_wide_chains_are_factorised_and_checked(monkeypatch):
    monkeypatch.setattr(stationary, "MAX_BAND_ENTRIES", 0)
    assert gspt.markov_chain(MOOD).stationary() == pytest.approx(np.array([95, 35, 11]) / 141)
    up = np.r_[np.full(20, 0.13), np.full(20, 1 / 0.13)]
    wells = gspt.markov_chain(scipy.sparse.diags_array([np.ones(40), up], offsets=[-1, 1]))
    with pytest.raises(ComputationError, match="mixes too slowly"):
        wells.stationary()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gspt.markov_chain(MOOD.T), "sums to"),
        (lambda: gspt.markov_chain([[0, -1], [1, 0]]), "negative"),
        (lambda: gspt.markov_chain([[0, np.nan], [1, 0]]), "finite"),
        (lambda: gspt.markov_chain([1, 2]), "square"),
        (lambda: gspt.markov_chain(MOOD, "aab"), "different states"),
        (lambda: gspt.markov_chain({"a": 1}), "pair of different"),
        (lambda: gspt.markov_chain({(0, 1): 1, (0, 2): 1}).stationary(), "2 closed classes"),
        (lambda: gspt.markov_chain(MOOD).transient([1, 1, 0], 1), "sum to 1"),
        (lambda: gspt.markov_chain(MOOD).transient("blue", 1), "no state 'blue'"),
        (lambda: gspt.population([({"X": 0.5}, 1)]), "whole numbers"),
        (lambda: gspt.population([({"X": 1}, "t")]), "unknown name 't'"),
        (lambda: gspt.population([({"X": 1}, "k")]), "unknown name 'k'"),
        (lambda: gspt.population([({"X": 1}, 1)], initial={"X": 0.5}), "whole number"),
        (
            lambda: gspt.population([({"X": -1}, 1)], initial={"X": 1}).simulate(99),
            "count negative",
        ),
        (lambda: gspt.population([({"X": 1}, "1.5 - X")]).master_equation(1), "-0.5 at X = 2"),
        (lambda: gspt.population([({"X": 1}, 1)]).master_equation(1), "2,000,000"),
        (lambda: gspt.population([({"X": 1}, 1)]).master_equation(9, {"X": 9}), "Raise the limits"),
        (lambda: gspt.population(gspt.load("adaptive-sis"), size=10), "changes the graph"),
        (lambda: gspt.population(gspt.load("sis-pair"), size=3, initial={"I": 4}), "add up to 4"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_immigration_and_death_are_poisson():
    queue = gspt.population([({"X": 1}, "a"), ({"X": -1}, "X")], {"a": 7}, carriers="X")
    exact, mean = queue.master_equation([1], limits={"X": 60}), 7 * (1 - np.exp(-1))
    assert [exact.mean["X"][0], exact.variance["X"][0]] == pytest.approx([mean, mean], abs=1e-11)
    assert exact.extinct[0] == pytest.approx(np.exp(-mean), abs=1e-13)
    law = queue.with_parameters(a=2).markov_chain({"X": 60}).stationary()
    assert law == pytest.approx(poisson.pmf(np.arange(61), 2), rel=1e-11, abs=0)


def test_gillespie_agrees_with_the_master_equation():
    parameters, start = {"ci": 0.1, "cr": 0.05, "N": 100}, {"S": "N - I", "I": 2}
    sis = gspt.population(SIS, parameters, initial=start, carriers=["I"])
    runs, exact = sis.simulate([20, 100], runs=4000, seed=0), sis.master_equation([20, 100])
    assert (np.abs(runs.mean["I"] - exact.mean["I"]) < 4 * runs.stderr["I"]).all()
    assert runs.counts["I"].var(axis=0) == pytest.approx(exact.variance["I"], rel=0.15)
    assert runs.extinct == pytest.approx(exact.extinct, abs=0.03)
    assert gspt.integrate(sis.mean_field, [1000]).values["I"] == pytest.approx(50)


def test_gillespie_samples_the_binomial_law_of_decay():
    left = gspt.population([({"X": -1}, "X")], initial={"X": 10}).simulate([1], runs=4000, seed=1)
    observed = np.bincount(left.counts["X"][:, 0], minlength=11) / 4000
    assert observed == pytest.approx(binom.pmf(np.arange(11), 10, np.exp(-1)), abs=0.025)


def test_rules_on_a_complete_graph_lump_to_a_population():
    rules = ["S-I -> I-I @ a", "I-S-I -> I-I-I @ a/3", "I-I -> R-I @ 0.2", "R -> S @ 1"]
    model = gspt.derive(rules, {"a": 0.4}, degree=5)
    lumped = gspt.population(model, size=6, initial={"I": 2})
    on_graph = gspt.master_equation(model, "complete:6", [1], infected=[0, 1])
    for state, mean in lumped.master_equation([1]).mean.items():
        assert mean == pytest.approx(on_graph.mean[state], abs=1e-11)
    assert sympy.expand(lumped.rates[2] - sympy.Symbol("I") * (sympy.Symbol("I") - 1) / 5) == 0
