"""A scenario as the models see it: lane groups, phases and their features."""

from sumoplug.analysis.sites.estimate import Estimate as Estimate, join as join
from sumoplug.analysis.sites.groups import (
    Group as Group,
    MeanCycle as MeanCycle,
    Service as Service,
    demand_steps as demand_steps,
    lay_out as lay_out,
    warm_up_vph as warm_up_vph,
)
from sumoplug.analysis.sites.site import QUEUES as QUEUES, Site as Site, as_run as as_run
from sumoplug.analysis.sites.timing_checks import (
    repeats_phases as repeats_phases,
    rests_in_green as rests_in_green,
    timing_faults as timing_faults,
)
from sumoplug.analysis.sites.traits import (
    TIMING_FEATURES as TIMING_FEATURES,
    Feature as Feature,
    features as features,
)
