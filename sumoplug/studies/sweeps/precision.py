"""Decide how many seeds a case needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sumoplug.errors import InputError
from sumoplug.scenario import suggest

MEASURES = (
    *("cycle_s", "delay_s", "queue_delay_s", "stopped_delay_s", "stops_per_veh", "volume_vph"),
    *("max_out_share", "failed_green_share", "dilemma_zone_veh"),
)
# With fewer, a few seeds that agree by chance would too often pass for precision.
MIN_SEEDS = 5


@dataclass(frozen=True)
class Precision:
    """A wish that half the 95 % interval of ``measure`` be at most ``share`` of its mean."""

    share: float
    measure: str
    max_seeds: int

    @classmethod
    def parse(cls, wish: str | float, measure: str, max_seeds: int) -> "Precision":
        """Read "2%" or 0.02."""
        text = str(wish).strip()
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = math.nan
        if not 0 < share < 1:
            raise InputError(f"--precision {wish}: give a share below 100%, such as 2% or 0.02")
        if measure not in MEASURES:
            raise InputError(f"--measure {measure}: not a measure; {suggest(measure, [*MEASURES])}")
        if max_seeds < 2:
            raise InputError(f"--max-seeds {max_seeds}: an interval needs 2 or more")
        return cls(share, measure, max_seeds)

    def seeds_wanted(self, values: Sequence[float], tried: int) -> int:
        """Give the count of seeds to go on to, from the measure in the runs so far.

        It depends on those values alone, so that any order of running ends with the same seeds.
        """
        wanted = max(tried, MIN_SEEDS)
        width = relative_half_width(values)
        if tried >= MIN_SEEDS and width > self.share:
            # Early estimates of the spread are rough, so go at most half as far again at a time.
            wanted = math.ceil(tried * min((width / self.share) ** 2, 1.5))
        return max(tried, min(wanted, self.max_seeds))


def relative_half_width(values: Sequence[float]) -> float:
    """Give half the 95 % interval over the mean; NaN with fewer than two values."""
    from sumoplug._core import mean_interval  # loads pandas, so not before the workers start

    mean, _, high = mean_interval(values)
    return (high - mean) / abs(mean) if mean else high
