"""What a model gives back for a site."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Estimate:
    """A model's figures, named as the measures in the result tables.

    A measure that the model has, but not for this case, is NaN, and `note` says why.
    """

    overall: Mapping[str, float]
    by_phase: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    note: str = ""
    delay_is_lower_bound: bool = False

    def __or__(self, other: "Estimate") -> "Estimate":
        """Join two parts of one model's figures."""
        by_phase = {
            n: {**self.by_phase.get(n, {}), **other.by_phase.get(n, {})}
            for n in sorted({*self.by_phase, *other.by_phase})
        }
        return Estimate(
            {**self.overall, **other.overall},
            by_phase,
            join(self.note, other.note),
            self.delay_is_lower_bound or other.delay_is_lower_bound,
        )


def join(*notes: str) -> str:
    """Join notes, leaving out empty ones and repeats."""
    return "; ".join(dict.fromkeys(filter(None, notes)))
