"""Many independent runs, with random numbers that do not depend on who computes them."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from gspt.core.errors import InputError
from gspt.core.progress import report
from gspt.stochastic.workers import run_tasks

MAX_RECORDED = 200_000_000
MOST_TASKS = 64
_INDIVIDUALS_PER_BLOCK = 200


class Runner(Protocol):
    """Simulates one run at a time."""

    def run(self, rng: np.random.Generator, times: np.ndarray, counts: np.ndarray) -> int:
        """Fill the zeroed `counts`, a row for each time, and return the number of events."""

    def final(self) -> Any:
        """Where the last run ended."""


class Runs(NamedTuple):
    """Counts by run, time and column; the events in all; where the last run ended, if kept."""

    counts: np.ndarray
    events: int
    final: Any


@dataclass(frozen=True, eq=False)
class Ensemble:
    """What to run. Each block of runs draws from its own stream, named by the seed and its number.

    Blocks longer than one run spare small systems the cost of seeding a stream for every run.
    """

    runner: Callable[[], Runner]
    width: int
    times: np.ndarray
    runs: int
    seed: int
    individuals: int
    keep_final: bool = False

    @property
    def block(self) -> int:
        """The number of runs that share a stream."""
        return max(1, _INDIVIDUALS_PER_BLOCK // max(1, self.individuals))

    def compute(self, workers: int | None, executor: Any, *, threads: bool) -> Runs:
        """All runs, in order."""
        if self.runs * len(self.times) * self.width > MAX_RECORDED:
            raise InputError(
                f"{self.runs:,} runs at {len(self.times):,} times would record more than "
                f"{MAX_RECORDED:,} counts. Ask for fewer runs or times."
            )
        blocks = -(-self.runs // self.block)
        stride = self.block * -(-blocks // MOST_TASKS)
        shares = [range(self.runs)[first : first + stride] for first in range(0, self.runs, stride)]
        tasks = [partial(self._compute_share, share) for share in shares]
        counts = np.empty((self.runs, len(self.times), self.width), dtype=np.int64)
        done, events, final = 0, 0, None
        report("Simulating", done, self.runs)
        with closing(run_tasks(tasks, workers, executor, threads=threads)) as finished:
            for number, future in finished:
                part, share = future.result(), shares[number]
                counts[share.start : share.stop] = part.counts
                done, events, final = done + len(share), events + part.events, final or part.final
                report("Simulating", done, self.runs)
        return Runs(counts, events, final)

    def _compute_share(self, share: range) -> Runs:
        runner, events, times = self.runner(), 0, self.times.copy()
        counts = np.zeros((len(share), len(times), self.width), dtype=np.int64)
        for run, rows in zip(share, counts, strict=True):
            if run % self.block == 0:
                stream = np.random.SeedSequence(self.seed, spawn_key=(run // self.block,))
                rng = np.random.Generator(np.random.SFC64(stream))
            events += runner.run(rng, times, rows)
        is_kept = self.keep_final and share.stop == self.runs
        return Runs(counts, events, runner.final() if is_kept else None)
