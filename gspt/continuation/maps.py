"""The study of two parameters: slices, the curves through their points, and the regimes."""

from __future__ import annotations

import numpy as np

from gspt.continuation.defining import KINDS
from gspt.continuation.plane import Plane
from gspt.continuation.ranges import Range
from gspt.continuation.regimes import Cell, attractors, cut_into_cells
from gspt.continuation.results import Branch, SpecialPoint
from gspt.continuation.slices import Findings, add_cycles, add_equilibria, space_of, with_held
from gspt.core.progress import report
from gspt.model.model import Model

# Where the second and the first range are cut to find curves; near a range's end at zero too.
SHARES = (
    (0.5137, 0.2371, 0.7619, 0.3793, 0.6373, 0.1031, 0.8971, 0.0213, 0.9993, 0.0007),
    (0.5137, 0.2371, 0.7619, 0.0213, 0.9993),
)
NEAR_ZERO_SHARE = 0.004
MOST_SAMPLES = 12  # slices that are cut to name the regimes
SMALLEST_SAMPLED = 2e-4  # share of the plane
ON_A_CURVE = 2e-3  # share of the ranges
CYCLE_KINDS = ("cycle-fold", "period-doubling", "torus", "homoclinic")


class Map:
    """Fills `found` with one slice and all curves, and with the regimes between them."""

    def __init__(self, found: Findings, model: Model, ranges: tuple[Range, ...], cycles: bool):
        self.found, self.model, self.ranges, self.cycles = found, model, ranges, cycles
        self.names = [span.name for span in ranges]

    def draw(self) -> None:
        """Do the whole study, the most informative parts first."""
        second = self.ranges[1]
        value = self.model.parameters[second.name]
        inside = second.low <= value <= second.high and value != 0
        self._slice(self.found, 1, value if inside else second.inner(value), self.cycles)
        self._equilibrium_curves()
        if self.cycles:
            from gspt.continuation.cycles.curves import cycle_curves

            self.found.add(*cycle_curves(self.model, (self.ranges[0], second), self.found.points()))
        self._name_regimes()

    def _slice(self, found: Findings, held: int, value: float, cycles: bool) -> Findings:
        """Add the solutions along one parameter, with the other at `value`."""
        name, span, own = self.names[held], self.ranges[1 - held], Findings()
        model = self.model.with_parameters(**{name: value})
        try:
            add_equilibria(own, model, span, [name])
            if cycles:
                add_cycles(own, model, span, from_initial=found is self.found)
        finally:
            found.add((with_held(b, name, value, self.names) for b in own.branches), own.notes)
        return found

    def _equilibrium_curves(self) -> None:
        cuts = [(1, [b for b in self.found.branches if b.kind == "equilibrium"])]
        for held, shares in zip((1, 0), SHARES, strict=True):
            span = self.ranges[held]
            near_zero = [NEAR_ZERO_SHARE] if span.low == 0 else []
            for count, share in enumerate((*shares, *near_zero)):
                report(f"Slicing the plane at fixed {span.name}", count, len(shares))
                cuts.append((held, self._slice(Findings(), held, span.at(share), False).branches))
        branches = [(held, branch) for held, cut in cuts for branch in cut]
        plane = Plane(space_of(self.model, self.ranges, (branch for _, branch in branches)))
        try:
            for held, branch in branches:
                for point in branch.special_points:
                    if point.kind in KINDS:
                        plane.follow(point, held)
            for _, branch in branches:
                plane.try_near_misses(branch)
            plane.branch_out()
        finally:
            self.found.add(plane.branches(), _first_of_each(plane.notes))

    def _curves(self) -> list[Branch]:
        return [branch for branch in self.found.branches if branch.kind.endswith("-curve")]

    def _name_regimes(self) -> None:
        """Slice through the largest cell without a name, until all that matter have one."""
        samples: list[tuple[float, list[Branch]]] = []
        cells = cut_into_cells(self._curves(), self.ranges)
        try:
            while len(samples) < MOST_SAMPLES:
                cell = max((c for c in cells if not c.name), key=lambda c: c.area, default=None)
                if cell is None or cell.area < SMALLEST_SAMPLED:
                    break
                report("Naming the regimes", len(samples), MOST_SAMPLES)
                cut = self._slice(Findings(), 1, self.ranges[1].at(cell.centre()), self.cycles)
                samples.append((cell.centre(), cut.branches))
                if self._follow_new_curves(cut):
                    cells = cut_into_cells(self._curves(), self.ranges)
                self._name(cells, samples)
        finally:
            _inherit_names(cells)
            named = sorted((cell for cell in cells if cell.name), key=lambda cell: -cell.area)
            self.found.regimes = [cell.regime(self.ranges) for cell in named]
            blank = sum(cell.area for cell in cells if not cell.name)
            if blank > 10 * SMALLEST_SAMPLED:
                self.found.notes.append(f"{blank:.1%} of the map is in regions left unnamed.")

    def _name(self, cells: list[Cell], samples: list[tuple[float, list[Branch]]]) -> None:
        nothing = "no stable equilibrium" + (" or cycle found" if self.cycles else "")
        for cell in cells:
            names = set()
            for height, branches in samples:
                middle = cell.middle_at(height)
                if middle is not None:
                    name = attractors(branches, self.names[0], self.ranges[0].at(middle)) or nothing
                    names.add(name)
                    if not cell.name:
                        cell.name, cell.sample = name, (middle, height)
            if len(names) > 1:
                self.found.notes.append(
                    f"The region named '{cell.name}' does not hold the same attractors throughout: "
                    "a boundary is missing there."
                )

    def _follow_new_curves(self, cut: Findings) -> bool:
        """Follow the bifurcations of cycles of a slice that lie on no curve yet."""
        before = len(self.found.branches)
        for point in cut.points(*CYCLE_KINDS):
            from gspt.continuation.cycles.curves import cycle_curves

            curves = (curve for curve in self._curves() if curve.kind == f"{point.kind}-curve")
            if not any(self._passes(curve, point) for curve in curves):
                self.found.add(*cycle_curves(self.model, (self.ranges[0], self.ranges[1]), [point]))
        return len(self.found.branches) > before

    def _passes(self, curve: Branch, point: SpecialPoint) -> bool:
        """Whether the polygon of a curve passes by a point."""
        x, y = (
            r.share(curve.parameters[r.name]) - r.share(point.parameters[r.name])
            for r in self.ranges
        )
        ends = x + 1j * y
        chords = np.diff(ends)
        shares = np.clip(-(ends[:-1] * chords.conj()).real / (np.abs(chords) ** 2 + 1e-300), 0, 1)
        gaps = np.abs(ends[:-1] + shares * chords)
        return bool((gaps < ON_A_CURVE + 0.05 * np.abs(chords)).any())


def _inherit_names(cells: list[Cell]) -> None:
    """Name the cells without a sample after a neighbour, unless their neighbours disagree."""
    for _ in range(3):
        for cell in cells:
            named = {other.name: other for other in cell.neighbours if other.name}
            if not cell.name and len(named) == 1:
                ((cell.name, other),) = named.items()
                cell.sample = other.sample


def _first_of_each(notes: list[str]) -> list[str]:
    """One example of each kind of note: every slice meets the same degenerate curve."""
    return list({note.split(" at ")[0]: note for note in reversed(notes)}.values())[::-1]
