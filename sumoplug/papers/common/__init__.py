"""What every study uses to score a formula and to judge a claim."""

from sumoplug.papers.common.claims import claim as claim, verdict as verdict
from sumoplug.papers.common.scores import (
    UNKNOWN as UNKNOWN,
    Interval as Interval,
    bias_pct as bias_pct,
    mean_absolute_error as mean_absolute_error,
    r_squared as r_squared,
    score_table as score_table,
    seed_mean as seed_mean,
)
