"""Exact simulation against sponet and EoN, and its growth with nodes, time and cores.

Each side is timed on runs that start from the same endemic state of the same 4-regular
graph. gspt's time includes reading the rules and building its tables; sponet's excludes building
its model. Events are changes of state, found for every side from its mean prevalence.
"""

from __future__ import annotations

import functools
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import gspt

REPEATS = 3
RECORDS = 21
RUNS = 5  # gspt repeats the peers' run, to last long enough to be timed
AGREEMENT = {"SIS": 0.01, "SIRS": 0.15}  # relative, on the mean prevalence of a short run

Run = Callable[[float, int], float]
"""From a duration and a seed to the mean share of infected nodes."""


@dataclass(frozen=True)
class Job:
    """SIS (delta None) or SIRS with gamma = 1, on a graph whose `colours` are endemic."""

    tau: float
    delta: float | None
    nodes: int

    @property
    def name(self) -> str:
        return "SIS" if self.delta is None else "SIRS"

    @property
    def rules(self) -> list[str]:
        ends = ["I -> S @ 1"] if self.delta is None else ["I -> R @ 1", f"R -> S @ {self.delta}"]
        return [f"S-I -> I-I @ {self.tau}", *ends]

    @functools.cached_property
    def graph(self) -> Any:
        return gspt.as_adjacency(f"regular:{self.nodes}:4")

    @functools.cached_property
    def start(self) -> dict[str, list[int]]:
        shares = {"I": 0.5} if self.delta is None else {"I": 0.03, "R": 0.6}
        warm_up = 20 if self.delta is None else 100
        settings = {"initial": shares, "runs": 1, "seed": 0, "keep_final": True}
        return gspt.simulate(self.rules, self.graph, [warm_up], **settings).final.nodes

    @functools.cached_property
    def colours(self) -> np.ndarray:
        colours = np.zeros(self.nodes, dtype=np.uint8)
        for state, nodes in self.start.items():
            colours[list(nodes)] = "SIR".index(state)
        return colours

    def events(self, duration: float, prevalence: float) -> float:
        """In a steady state each recovery goes with one event of every other kind."""
        return len(self.rules) * prevalence * self.nodes * duration


def _gspt(job: Job, runs: int) -> Run:
    initial = {state: np.array(nodes) for state, nodes in job.start.items() if state != "S"}

    def run(duration: float, seed: int) -> float:
        times = np.linspace(0, duration, RECORDS)
        settings = {"initial": initial, "runs": runs, "seed": seed, "workers": 1}
        result = gspt.simulate(job.rules, job.graph, times, **settings)
        return float(result.mean["I"].mean() / job.nodes)

    return run


def _sponet(job: Job) -> Run:
    from sponet import CNVM, CNVMParameters

    states = len(job.rules)
    contact, spontaneous = np.zeros((2, states, states))
    contact[0, 1], spontaneous[1, 2 % states] = job.tau, 1
    if job.delta is not None:
        spontaneous[2, 0] = job.delta
    neighbours = list(job.graph.indices.reshape(-1, 4).astype(np.int64))
    model = CNVM(
        CNVMParameters(states, network=neighbours, alpha=0, r=contact, r_tilde=spontaneous)
    )

    def run(duration: float, seed: int) -> float:
        _, colours = model.simulate(duration, job.colours, RECORDS, np.random.default_rng(seed))
        return float(np.mean(colours == 1))

    return run


def _eon(job: Job) -> Run:
    import EoN
    import networkx as nx

    graph, spontaneous, contact = job.graph.to_networkx(), nx.DiGraph(), nx.DiGraph()
    spontaneous.add_weighted_edges_from([("I", "R", 1), ("R", "S", job.delta)], weight="rate")
    contact.add_edge(("I", "S"), ("I", "I"), rate=job.tau)
    start = {node: "SIR"[colour] for node, colour in enumerate(job.colours)}

    def run(duration: float, seed: int) -> float:
        settings = {"tmax": duration, "rng": np.random.default_rng(seed)}
        if job.delta is None:
            infected = list(job.start["I"])
            t, _, sick = EoN.fast_SIS(graph, job.tau, 1, initial_infecteds=infected, **settings)
        else:
            t, sick = EoN.fast_simple_contagion(
                graph, spontaneous, contact, start, ["I"], **settings
            )
        return float(np.average(sick[:-1], weights=np.diff(t)) / job.nodes)

    return run


def _speed(job: Job, run: Run, events: float, runs: int = 1) -> tuple[float, float]:
    """The median events per second, and the mean prevalence, over runs of about `events`."""
    duration = events / job.events(1, len(job.start["I"]) / job.nodes)
    run(duration / 100, 0)
    speeds, levels = [], []
    for seed in range(1, REPEATS + 1):
        began = time.process_time()
        levels.append(run(duration, seed))
        speeds.append(runs * job.events(duration, levels[-1]) / (time.process_time() - began))
    return statistics.median(speeds), statistics.mean(levels)


def _row(
    job: str, ours: str, peer: str, ratio: float, target: str, met: bool, checked: str
) -> dict:
    keys = ("job", "gspt", "peer", "ratio", "target", "met", "checked")
    return dict(zip(keys, (job, ours, peer, ratio, target, bool(met), checked)))


def _against_peers(job: Job, floor: int) -> dict:
    events = 1e5 if job.delta else 2e6  # longer SIRS runs would sometimes die out
    ours, level = _speed(job, _gspt(job, RUNS), events, RUNS)
    peers = {
        "sponet": _speed(job, _sponet(job), events),
        "EoN": _speed(job, _eon(job), 1e5),
    }
    ratio = ours / max(speed for speed, _ in peers.values())
    agree = all(abs(other / level - 1) < AGREEMENT[job.name] for _, other in peers.values())
    levels = ", ".join(f"{name} {other:.4f}" for name, (_, other) in peers.items())
    return _row(
        f"{job.name} simulation, 4-regular, N = {job.nodes:,}, tau = {job.tau:g}",
        f"{ours / 1e6:.1f}M events/s",
        ", ".join(f"{name} {speed / 1e6:.2g}M" for name, (speed, _) in peers.items()) + " events/s",
        ratio,
        f"{floor}× the faster peer",
        agree and ratio >= floor,
        f"mean prevalence: gspt {level:.4f}, {levels}",
    )


_ALONE = """
import sys, time
import gspt
rules, nodes, duration = sys.argv[3:], int(sys.argv[1]), float(sys.argv[2])
gspt.simulate(rules, "regular:100:4", [1], infected=0.7, runs=1)
graph = gspt.as_adjacency(f"regular:{nodes}:4")
began = time.process_time()
result = gspt.simulate(rules, graph, [duration], infected=0.7, runs=1, seed=0)
spent = time.process_time() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(spent, int(peak.split()[1]) / 1024, result.mean["I"][0] / nodes)
"""


def _alone(rules: list[str], nodes: int, duration: float) -> list[float]:
    """CPU seconds of the simulation, peak MB of the process, and the final prevalence."""
    command = [sys.executable, "-c", _ALONE, str(nodes), str(duration), *rules]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def _growth() -> list[dict]:
    rules, rewiring = Job(1, None, 0).rules, ["S-I -> S-?S + I @ 0.3"]
    _alone(rules + rewiring, 100, 1)  # compiling would count as memory
    base, longer, larger = (
        _alone(rules, *size) for size in [(10**5, 20), (10**5, 200), (10**6, 20)]
    )
    adaptive, small = (_alone(rules + rewiring, nodes, 2) for nodes in (10**6, 10**5))

    def row(job: str, new: list[float], old: list[float], target: str, met: bool) -> dict:
        ours, before = (f"{seconds:.2f} s, {memory:.0f} MB" for seconds, memory, _ in (new, old))
        checked = f"final prevalence {new[2]:.3f} against {old[2]:.3f}"
        met = met and abs(new[2] - old[2]) < 0.01
        return _row(job, ours, f"gspt at a tenth: {before}", math.nan, target, met, checked)

    flat = longer[0] < 12 * base[0] and longer[1] < 1.05 * base[1]
    return [
        row("SIS, N = 100,000, ten times as long", longer, base, "12× the time, same memory", flat),
        row("SIS, a million nodes", larger, base, "1 GB", larger[1] < 1024),
        row("SIS with rewiring, a million nodes", adaptive, small, "1 GB", adaptive[1] < 1024),
    ]


def _two_cores() -> dict:
    job, seconds, results = Job(1, None, 10_000), {1: [], 2: []}, {}
    for workers in (1, 2) * REPEATS:
        began = time.perf_counter()
        results[workers] = gspt.simulate(
            job.rules, job.graph, 50, infected=0.5, runs=32, seed=0, workers=workers
        )
        seconds[workers].append(time.perf_counter() - began)
    one, two = (statistics.median(seconds[workers]) for workers in (1, 2))
    same = np.array_equal(results[1].counts["SI"], results[2].counts["SI"])
    return _row(
        "Ensemble of 32 SIS runs on 2 cores (wall time)",
        f"{two:.2f} s",
        f"gspt on one core: {one:.2f} s",
        one / two,
        "1.7× one core",
        same and one / two >= 1.7,
        f"the counts are {'identical' if same else 'DIFFERENT'}",
    )


def rows() -> list[dict]:
    """One row for each job."""
    return [
        _against_peers(Job(1, None, 10_000), floor=2),
        _against_peers(Job(1, None, 100_000), floor=2),
        _against_peers(Job(2, 0.05, 10_000), floor=30),
        *_growth(),
        _two_cores(),
    ]
