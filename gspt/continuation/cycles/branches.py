"""Branches of cycles in one parameter: all of a diagram, or one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gspt.continuation.cycles.attracting import attracting_cycle
from gspt.continuation.cycles.cycle import Cycle
from gspt.continuation.cycles.indicators import at_one
from gspt.continuation.cycles.junctions import Located, branch_point
from gspt.continuation.cycles.likeness import hugs_a_fold, same_profile
from gspt.continuation.cycles.lookup import cycles_at, regularity
from gspt.continuation.cycles.polish import rate_of
from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.spot_check import doubtful_rows
from gspt.continuation.cycles.starts import from_profile
from gspt.continuation.cycles.survey import FROM_JUNCTION, Junction, Survey
from gspt.continuation.cycles.system import Profile, System
from gspt.continuation.ranges import Range
from gspt.continuation.results import Branch, SpecialPoint
from gspt.core.errors import ComputationError, GsptError, InputError
from gspt.core.text import assignments
from gspt.model.model import Model

DEPTH = 2
MOST_BRANCHES = 40
VERY_UNSTABLE = 1e3  # a multiplier
SIDE_WORK = 80_000  # for one side branch
SIDE_BRANCHES = 2  # that many allowances for all of them together
PROBE_RTOL = 1e-6
PROBE_STEPS = 6000  # of the integrator; chaos uses them all
SHORT_PROBE_STEPS = 2000  # where a stable cycle is known already


def cycle_branches(
    model: Model,
    span: Range,
    hopf_points: Sequence[SpecialPoint],
    probes: Sequence[float],
) -> tuple[list[Branch], list[str]]:
    """The branches of cycles of a diagram, and notes on what is missing.

    They start from the Hopf points and from the cycle that attracts the initial state at each
    of the parameter values `probes`; all but the first are skipped where a stable cycle is known.
    Branches that leave at doublings and branch points are followed, `DEPTH` deep.
    """
    survey = Survey(System(model, [span]), hopf_points)
    if survey.system.size < 2:
        return [], []
    notes: list[str] = []
    survey.side_allowance = SIDE_WORK
    try:
        for hopf in hopf_points:
            if not survey.interrupted and hopf not in survey.reached:
                survey.from_hopf(hopf)
        _switch_all(survey)
        for count, value in enumerate(probes):
            explained = _has_stable_cycle(survey, value)
            if not (survey.interrupted or (explained and count)):
                notes += _probe(survey, value, SHORT_PROBE_STEPS if explained else PROBE_STEPS)
                _switch_all(survey)
        for branch in () if survey.interrupted else survey.branches:
            notes += doubtful_rows(survey.system, branch)
    except KeyboardInterrupt:
        notes.append("Interrupted: branches of cycles may be missing.")
    if any(junction.open for junction in survey.junctions) and not survey.interrupted:
        notes.append(
            f"Further branches of cycles leave at doublings or branch points but are not shown: "
            f"gspt switches {DEPTH} deep, within a limit on the work, and not right beside a fold. "
            "switch_branch follows any of them."
        )
    return survey.branches, notes + survey.missing()


def _switch_all(survey: Survey) -> None:
    for junction in survey.junctions:  # the list grows meanwhile
        if survey.interrupted or len(survey.branches) >= MOST_BRANCHES:
            return
        if junction.located.parent and not junction.passages:
            survey.through(junction.located.parent, junction.level)
            junction.passages = max(junction.passages, 1)
        if junction.level < DEPTH and _worth_switching(survey, junction):
            survey.switch(junction)


def _worth_switching(survey: Survey, junction: Junction) -> bool:
    point = junction.point
    remote = junction.level > 0 and np.abs(point.orbit.multipliers).max() > VERY_UNSTABLE
    unseen = remote or hugs_a_fold(point, survey.listed)
    on_a_face = point.kind == "cycle-branch" and junction.located.parent is None
    spent = survey.side_work > SIDE_BRANCHES * survey.side_allowance
    return junction.open and not (unseen or on_a_face or spent or survey.interrupted)


def _probe(survey: Survey, value: float, steps: int) -> list[str]:
    """Add the branch of the cycle that attracts the initial state, if it is new; return notes."""
    system, (name,) = survey.system, survey.system.names
    try:
        probed = system.model.with_parameters(**{name: value})
        start = attracting_cycle(system, probed, rtol=PROBE_RTOL, max_steps=steps)
    except GsptError:
        return []
    profile = start.system.profile(start.orbit)
    value = profile.parameters[name]
    known = (c for b in survey.branches for c in cycles_at(system.model, b, name, value))
    try:
        is_new = not any(same_profile(profile, cycle.profile) for cycle in known)
    except ComputationError:
        return [
            f"The stable cycle at {name} = {value:.6g} could not be compared with the branches "
            "there, and may lie on another. start_branch follows it from limit_cycle."
        ]
    if is_new:
        survey.through(start)
    return []


def _has_stable_cycle(survey: Survey, value: float) -> bool:
    columns = ((b.parameters[survey.system.names[0]], b.stretches()) for b in survey.branches)
    return any(
        stable and values[rows].min() <= value <= values[rows].max()
        for values, stretches in columns
        for rows, stable in stretches
    )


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
    start = restart(survey.system, point.orbit.profile.nearby or point.orbit.profile)
    if point.kind == "period-doubling":
        found: Located | None = Located(point.kind, start, point.error)
    else:
        found = branch_point(start, rate_of(at_one, start))
    if found is None:
        raise ComputationError(f"The {point.kind} point could not be located again for this model.")
    survey.junctions.append(Junction(point, found, 0))
    survey.switch(survey.junctions[0])
    return _only_branch(survey)


def extend_branch(model: Model, span: Range, branch: Branch) -> Branch:
    """The branch over another range, followed afresh from one of its cycles within that range."""
    values = branch.parameters[span.name]
    inside = np.flatnonzero((span.low <= values) & (values <= span.high)).tolist()
    usable = [row for row in inside if branch.profiles[row] is not None]
    if not usable:
        raise InputError(f"No cycle of the branch lies in the new range of {span.name}. Widen it.")
    survey = Survey(System(model, [span]))
    survey.through(
        restart(
            survey.system, branch.profiles[max(usable, key=lambda row: regularity(branch, row))]
        )
    )
    return _only_branch(survey)


def restart(system: System, profile: Profile) -> Solution:
    """The solution for a kept cycle."""
    solution = from_profile(system, profile)
    if solution is None:
        raise ComputationError(
            f"The cycle at {assignments(profile.parameters)} does not converge for this model. "
            "Pass the model for which it was computed."
        )
    return solution


def _only_branch(survey: Survey) -> Branch:
    if not survey.branches:
        raise ComputationError(
            " ".join(survey.missing()) or "The cycles lie outside the range. Widen it."
        )
    return replace(survey.branches[0], notes=(*survey.branches[0].notes, *survey.missing()))
