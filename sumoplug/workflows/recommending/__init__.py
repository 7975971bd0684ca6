"""Propose passage times and maximum greens or splits, and check them in SUMO."""

from sumoplug.workflows.recommending.limits import TimingLimits as TimingLimits
from sumoplug.workflows.recommending.proposal import (
    Recommendation as Recommendation,
    recommend as recommend,
)
