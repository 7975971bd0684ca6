"""What every study uses to score a formula and to judge a claim."""

from sumoplug.papers.common.claims import (
    Claim as Claim,
    Claims as Claims,
    claim as claim,
    verdict as verdict,
)
from sumoplug.papers.common.intervals import (
    UNKNOWN as UNKNOWN,
    Interval as Interval,
    around as around,
    interval_of as interval_of,
    jackknife_half_width as jackknife_half_width,
    not_below_zero as not_below_zero,
    without_interval as without_interval,
)
from sumoplug.papers.common.scores import (
    bias_pct as bias_pct,
    mean_absolute_error as mean_absolute_error,
    r_squared as r_squared,
    score_table as score_table,
    seed_mean as seed_mean,
)
