import numpy as np
import pytest
from pytest import approx

import gspt


def test_each_jump_of_van_der_pol_is_one_fast_stretch():
    eps = 1e-3
    orbit = gspt.integrate(gspt.load("van-der-pol").with_parameters(eps=eps), 3 / eps)
    scales = gspt.time_scales(orbit)
    assert scales.slow_dimension == 1 and 0.3 / eps < scales.typical_gap < 10 / eps
    jumps = [start for kind, start, _ in scales.stretches if kind == "fast"]
    assert len(jumps) == 4  # onto the manifold, and every half period
    assert eps * np.diff(jumps[1:]) == approx(1.5 - np.log(2), rel=0.06)
    assert scales.gap[~scales.fast].max() > 1 / eps


def test_a_model_with_one_time_scale_is_said_to_have_one():
    model = gspt.Model({"x": "y", "y": "-x"}, initial={"x": 1})
    assert "not clearly" in gspt.time_scales(gspt.integrate(model, 20)).notes[0]


def test_scaling_chosen_rates_changes_no_solution(same):
    equations = {"S": "mu*(1 - S) - 3*S*I", "I": "3*S*I - I - mu*I"}
    model = gspt.Model(equations, {"mu": 0.002}, initial={"S": "1 - I", "I": "5*mu"})
    scaled = gspt.with_slow_rates(model, ["mu"])
    assert gspt.integrate(scaled, [9]).final == approx(gspt.integrate(model, [9]).final)
    assert same(gspt.slow_fast(scaled).manifolds[0].reduced["S"], "mu*(1 - S)")


def test_a_whole_equation_can_be_made_slow():
    model = gspt.Model({"x": "y - x^3/3 + x", "y": "-0.01*x"})
    (cycle,) = gspt.slow_fast(gspt.with_slow_rates(model, "y", eps=0.01)).singular_cycles
    assert cycle.slow_period == approx(3 - 2 * np.log(2))


def test_bad_rates():
    with pytest.raises(gspt.InputError, match="already has"):
        gspt.with_slow_rates(gspt.load("koper"), "k")
    with pytest.raises(gspt.InputError, match="Did you mean 'lam'"):
        gspt.with_slow_rates(gspt.load("koper"), "lamb", small="delta")
