import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gspt
from gspt import Model

LN10 = math.log(10)
LORENZ = Model({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}, {"r": 260})


@pytest.mark.parametrize(
    ("n", "tau", "eps", "period", "log10_min"),
    [
        (4, 2, 1e-2, 81.27262967, -8.342875937),
        (4, 2, 1e-3, 919.0563675, -112.535154),
        (4, 2, 1e-4, 9504.118587, -1226.885092),
        (4, 2, 1e-5, 95781.77607, -12516.30398),
        (3, 5, 1e-2, 133.023811, -23.2444985),
        (3, 5, 1e-3, 1379.762794, -267.7288879),
        (3, 5, 1e-4, 13894.91962, -2743.962547),
        (3, 5, 1e-5, 139099.9345, -27538.86826),
    ],
)
def test_integration_alone_gives_the_sirs_periods(n, tau, eps, period, log10_min):
    """The expected values come from Taylor integration with heyoka."""
    found = gspt.settle(gspt.load("sirs-pair").with_parameters(n=n, tau=tau, eps=eps))
    assert found.kind == "cycle"
    assert found.period == pytest.approx(period, rel=1e-6)
    assert found.orbit.log10["I"].min() == pytest.approx(log10_min, rel=1e-3)


def test_a_population_returns_on_time_from_far_below_floating_point():
    """With s = eps*t - 1, log x = eps*t^2/2 - t returns to its start at t = 2/eps."""
    model = Model({"x": "s*x", "s": "eps"}, {"eps": 1e-5}, initial={"x": 1e-3, "s": -1})
    orbit = gspt.integrate(model, [1e5, 2e5])
    assert orbit.log10["x"][0] == pytest.approx(-3 - 5e4 / LN10, rel=1e-10)
    assert orbit.values["x"][1] == pytest.approx(1e-3, rel=1e-5)


def test_members_and_followers_of_a_face_may_start_at_zero():
    model = Model({"E": "I - 2*E", "I": "E - 2*I", "H": "I - 3*H"}, initial={"E": 1})
    log10 = gspt.integrate(model, [0, 4000]).log10
    assert log10["I"][0] == -math.inf
    assert log10["I"][1] == pytest.approx(math.log10(1 / 2) - 4000 / LN10, abs=1e-7)
    assert log10["H"][1] == pytest.approx(math.log10(1 / 4) - 4000 / LN10, abs=1e-7)


def test_a_face_may_run_through_a_definition():
    orbit = gspt.integrate(gspt.load("adaptive-sis").with_parameters(p=5e-4), [1e6, 2e6])
    assert np.diff(orbit.log10["I"])[0] == pytest.approx(-0.002 * 1e6 / LN10, rel=1e-8)


@pytest.mark.parametrize("incidence", ["1 - exp(-I/2)", "tanh(I/2)", "log(1 + I/2)", "I/(2 + I)"])
def test_any_smooth_incidence_keeps_its_growth_rate_when_tiny(incidence):
    orbit = gspt.integrate(Model({"I": f"{incidence} - I"}, initial={"I": 1}), [2000, 4000])
    assert np.diff(orbit.log10["I"])[0] == pytest.approx(-1000 / LN10, rel=1e-9)


def test_a_follower_may_change_sign():
    orbit = gspt.integrate(Model({"x": "-x", "z": "-x - z"}, initial={"x": 1, "z": 1}), [3])
    assert orbit.values["z"][0] == pytest.approx(-2 * math.exp(-3), rel=1e-7)
    assert "z" not in orbit.log10


def test_a_tiny_inflow_is_no_face_and_is_still_resolved():
    orbit = gspt.integrate(Model({"x": "1e-22 - x"}, initial={"x": 1}), [100])
    assert orbit.values["x"][0] == pytest.approx(1e-22, rel=1e-7, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_units_do_not_change_the_solution(seed):
    a, b, clock = 10.0 ** np.random.default_rng(seed).uniform(-10, 8, 3)
    equations = {"x": "k*a*(1 - 4*x/a + (x/a)^2*y/b)", "y": "k*b*(3*x/a - (x/a)^2*y/b)"}
    model = Model(equations, {"a": a, "b": b, "k": clock}, initial={"x": "a"})
    truth = solve_ivp(
        lambda t, v: [1 - 4 * v[0] + v[0] ** 2 * v[1], 3 * v[0] - v[0] ** 2 * v[1]],
        (0, 20),
        [1, 0],
        method="DOP853",
        rtol=1e-12,
        atol=1e-13,
    ).y[:, -1]
    final = gspt.integrate(model, [20 / clock]).final
    assert [final["x"] / a, final["y"] / b] == pytest.approx(truth, rel=1e-7)


def test_a_short_pulse_is_not_stepped_over_and_times_keep_their_order():
    model = Model({"x": "heaviside(t - 50)*heaviside(50.01 - t)"})
    assert gspt.integrate(model, [1e4, 0, 3]).values["x"] == pytest.approx([0.01, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("model", "times", "error", "message"),
    [
        (Model({"x": "1 + x^2"}), 2, gspt.ComputationError, "t = 1.5707"),
        (Model({"x": "x"}, initial={"x": 1}), [1e3], gspt.ComputationError, "floating point"),
        (Model({"x": "1/x"}), 1, gspt.InputError, "singular.*x = 0"),
        (Model({"x": "1"}), [-1], gspt.InputError, "at least 0"),
        (Model({"x": "1"}), [math.nan], gspt.InputError, "finite"),
        ("sirs-pair", 1, gspt.InputError, "gspt.load"),
    ],
)
def test_what_cannot_be_integrated_says_why(model, times, error, message):
    with pytest.raises(error, match=message):
        gspt.integrate(model, times)


def test_a_damped_oscillation_is_no_cycle():
    found = gspt.settle(gspt.load("sirs-pair-dsabns"))
    assert found.kind == "equilibrium"
    assert [found.state["S"], found.state["I"]] == pytest.approx([0.3295592065, 0.0066380277])


def test_a_cycle_has_its_least_period_and_chaos_none():
    start = {"x": 1, "y": 1}
    assert gspt.settle(LORENZ, start).period == pytest.approx(0.4510232585583982, rel=1e-7)
    assert gspt.settle(LORENZ.with_parameters(r=230), start).period == pytest.approx(0.48, abs=0.01)
    assert gspt.settle(LORENZ.with_parameters(r=225), start).period == pytest.approx(0.97, abs=0.01)
    assert gspt.settle(LORENZ.with_parameters(r=28), start, max_steps=9000).kind == "unresolved"


@pytest.mark.parametrize("closed", [False, True])
def test_a_long_chain_of_empty_stages_fills_like_a_poisson_law(closed):
    stages = {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 40)}
    model = Model({"x0": "x39 - x0" if closed else "-x0"} | stages, initial={"x0": 1})
    final = gspt.integrate(model, [10]).final
    for k in 1, 10, 30:
        assert final[f"x{k}"] == pytest.approx(10**k / math.factorial(k) / math.e**10, rel=1e-7)


def test_a_spiral_from_an_axis_takes_few_steps():
    spiral = Model({"x": "x*(0.4548 - x^2 - y^2) - y", "y": "y*(0.4548 - x^2 - y^2) + x"})
    orbit = gspt.integrate(spiral, 0.01, initial={"x": 1e-8}, rtol=1e-10)
    assert len(orbit.t) < 300
    assert orbit.final["y"] == pytest.approx(1e-8 * math.exp(0.004548) * math.sin(0.01), abs=1e-18)


@pytest.mark.parametrize("initial", [[0.5], np.ones(2), 100])
def test_initial_values_without_names_are_refused(initial):
    decay = Model({"x": "-x"})
    with pytest.raises(gspt.InputError, match="name = value"):
        gspt.integrate(decay, 1, initial=initial)
    with pytest.raises(gspt.InputError, match="name = value"):
        gspt.settle(decay, initial)


def test_a_log_plot_leaves_out_the_rise_from_zero():
    chain = Model({"E": "-E", "I": "E - 2*I"}, initial={"E": 1})
    low, high = gspt.integrate(chain, 10).plot(log=True).get_ylim()
    assert -5 < low < -10 / LN10 < 0 < high


def test_settle_gives_up_early_on_an_orbit_that_escapes():
    spiral = Model({"x": "x - 5*y", "y": "5*x + y"}, initial={"x": 1})
    with pytest.raises(gspt.ComputationError, match=r"without bound: it reaches [\d.]+e\+\d\d "):
        gspt.settle(spiral)
