"""What every study uses to score a formula and to judge a claim."""

from sumoplug.papers.common.claims import (
    Claim as Claim,
    Claims as Claims,
    claim as claim,
    verdict as verdict,
)
from sumoplug.papers.common.conditions import (
    CONDITIONS as CONDITIONS,
    DEFAULT as DEFAULT,
    LIKELY as LIKELY,
    REMAINDER as REMAINDER,
    Doubt as Doubt,
    claims_side_by_side as claims_side_by_side,
    differing_settings as differing_settings,
    figure_text as figure_text,
    side_by_side as side_by_side,
    step_table as step_table,
    undecided as undecided,
    under_default as under_default,
    unless_ours as unless_ours,
)
from sumoplug.papers.common.figures import (
    HEADINGS as HEADINGS,
    both_scorecards as both_scorecards,
    choice_section as choice_section,
    waterfall as waterfall,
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
