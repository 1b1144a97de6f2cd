"""Branches of cycles in one parameter: all of a diagram, or one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gspt.continuation.cycles.attracting import attracting_cycle
from gspt.continuation.cycles.cycle import Cycle
from gspt.continuation.cycles.likeness import hugs_a_fold, same_profile
from gspt.continuation.cycles.lookup import cycles_at, regularity
from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.starts import from_profile
from gspt.continuation.cycles.survey import FROM_JUNCTION, Junction, Survey
from gspt.continuation.cycles.system import Profile, System
from gspt.continuation.ranges import Range
from gspt.continuation.results import Branch, SpecialPoint, where
from gspt.core.errors import ComputationError, GsptError, InputError
from gspt.model.model import Model

DEPTH = 2
MOST_BRANCHES = 40
PROBE_STEPS = 20_000  # of the integrator; chaos uses them all


def cycle_branches(
    model: Model,
    span: Range,
    hopf_points: Sequence[SpecialPoint],
    *,
    depth: int = DEPTH,
    probes: Sequence[float] | None = None,
) -> tuple[list[Branch], list[str]]:
    """The branches of cycles of a diagram, and notes on what is missing.

    They start from the Hopf points and from the cycle that attracts the initial state at each
    of the parameter values `probes` (by default the model's own, or else the middle of the
    range). Branches that leave at doublings and branch points are followed, `depth` deep.
    """
    survey = Survey(System(model, [span]), hopf_points)
    if survey.system.size < 2:
        return [], []
    try:
        for hopf in hopf_points:
            if not survey.interrupted and hopf not in survey.reached:
                survey.from_hopf(hopf)
        _switch_all(survey, depth)
        for value in _own_value(model, span) if probes is None else probes:
            if not survey.interrupted:
                _probe(survey, value)
                _switch_all(survey, depth)
    except KeyboardInterrupt:
        survey.notes.append("Interrupted: branches of cycles may be missing.")
    if any(junction.open for junction in survey.junctions) and not survey.interrupted:
        survey.notes.append(
            f"Further branches of cycles are not shown: those beyond {depth} doublings or branch "
            "points, and those from doublings that lie right beside a fold."
        )
    return survey.branches, survey.notes


def _own_value(model: Model, span: Range) -> list[float]:
    value = model.parameters[span.name]
    middle = np.sqrt(span.low * span.high) if span.log else (span.low + span.high) / 2
    return [value if span.low <= value <= span.high else float(middle)]


def _switch_all(survey: Survey, depth: int) -> None:
    for junction in survey.junctions:  # the list grows meanwhile
        wanted = junction.open and (junction.level < depth or junction.from_double)
        wanted = wanted and not hugs_a_fold(junction.point, survey.listed)
        if wanted and not survey.interrupted and len(survey.branches) < MOST_BRANCHES:
            survey.switch(junction)


def _probe(survey: Survey, value: float) -> None:
    """Add the branch of the cycle that attracts the initial state, if there is a new one."""
    system, (name,) = survey.system, survey.system.names
    try:
        probed = system.model.with_parameters(**{name: value})
        start = attracting_cycle(system, probed, max_steps=PROBE_STEPS)
    except GsptError:
        return
    profile = start.system.profile(start.orbit)
    for branch in survey.branches:
        with suppress(ComputationError):
            known = cycles_at(system.model, branch, name, profile.parameters[name])
            if any(same_profile(profile, cycle.profile) for cycle in known):
                return
    survey.through(start)


def branch_from_hopf(model: Model, span: Range, hopf: SpecialPoint) -> Branch:
    """The branch of cycles born at a Hopf point."""
    survey = Survey(System(model, [span]))
    survey.from_hopf(hopf)
    return _only_branch(survey)


def branch_through(cycle: Cycle, span: Range) -> Branch:
    """The branch through a cycle, in both directions."""
    value = cycle.model.parameters[span.name]
    if not span.low <= value <= span.high:
        raise InputError(f"The cycle has {span.name} = {value:g}. Give a range that includes it.")
    survey = Survey(System(cycle.model, [span]))
    survey.through(restart(survey.system, cycle.profile))
    return _only_branch(survey)


def switch_at(model: Model, span: Range, point: SpecialPoint) -> Branch:
    """The branch that leaves at a period doubling or at a branch point of cycles."""
    if point.kind not in FROM_JUNCTION:
        raise InputError(
            f"No other branch of cycles leaves at a {point.kind} point. "
            f"Choose one of kind {' or '.join(FROM_JUNCTION)}."
        )
    survey = Survey(System(model, [span]))
    survey.junctions.append(Junction(point, restart(survey.system, point.orbit.profile), 0))
    survey.switch(survey.junctions[0])
    return _only_branch(survey)


def extend_branch(model: Model, span: Range, branch: Branch) -> Branch:
    """The branch over another range, followed afresh from one of its cycles within that range."""
    values = branch.parameters[span.name]
    inside = np.flatnonzero((span.low <= values) & (values <= span.high))
    usable = [row for row in inside if branch.orbits[row] is not None]
    if not usable:
        raise InputError(f"No cycle of the branch lies in the new range of {span.name}. Widen it.")
    survey = Survey(System(model, [span]))
    survey.through(restart(survey.system, branch.orbits[max(usable, key=lambda row: regularity(branch, row))]))
    return _only_branch(survey)


def restart(system: System, profile: Profile) -> Solution:
    """The solution for a kept cycle."""
    solution = from_profile(system, profile)
    if solution is None:
        raise ComputationError(
            f"The cycle at {where(profile.parameters)} does not converge for this model. "
            "Pass the model for which it was computed."
        )
    return solution


def _only_branch(survey: Survey) -> Branch:
    if not survey.branches:
        raise ComputationError(" ".join(survey.notes) or "The cycles lie outside the range. Widen it.")
    return replace(survey.branches[0], notes=(*survey.branches[0].notes, *survey.notes))
