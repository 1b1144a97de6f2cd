"""One comparison of a result with an independent method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A measured disagreement, and the most that is accepted. An undefined error fails."""

    name: str
    error: float
    tolerance: float
    detail: str = ""

    @property
    def passed(self) -> bool:
        """Whether the error is within the tolerance."""
        return bool(self.error <= self.tolerance)
