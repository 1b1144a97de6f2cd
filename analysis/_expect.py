"""Compare what a script computed with what is expected, and save its figure."""

import sys
from pathlib import Path

import numpy as np

import gspt


class Expectations:
    """Collects comparisons; `finish` prints them and exits with status 1 on a miss."""

    def __init__(self) -> None:
        self.rows: list[tuple[bool, str]] = []

    def close(self, label: str, computed, expected, rtol: float = 0.0, atol: float = 0.0) -> None:
        """Expect numbers, or arrays of them, to agree."""
        same_shape = np.shape(computed) == np.shape(expected) or np.ndim(expected) == 0
        agree = same_shape and np.size(computed) > 0 and np.allclose(computed, expected, rtol, atol)
        self.rows.append(
            (agree, f"{label}: computed {_text(computed)}, expected {_text(expected)}")
        )

    def true(self, label: str, condition) -> None:
        """Expect a statement to hold."""
        self.rows.append((bool(condition), label))

    def finish(self, figure=None) -> None:
        """Save the figure in figures/, or in the folder given as the script's argument."""
        script = Path(sys.argv[0]).resolve()
        if figure is not None:
            folder = Path(sys.argv[1]) if len(sys.argv) > 1 else script.parents[1] / "figures"
            gspt.save_figure(figure, folder / f"{script.stem}.png")
        for held, text in self.rows:
            print("ok  " if held else "MISS", text)
        if not self.rows or not all(held for held, _ in self.rows):
            sys.exit(1)


def _text(numbers) -> str:
    return ", ".join(f"{number:.10g}" for number in np.ravel(numbers))
