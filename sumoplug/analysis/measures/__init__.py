"""What happened in a run or in the field, from the event log and the vehicle records."""

from sumoplug.analysis.measures.discharge import (
    DetectorQueues as DetectorQueues,
    cut_off_share as cut_off_share,
    cut_off_table as cut_off_table,
    discharge_figures as discharge_figures,
    discharge_table as discharge_table,
    find_queues as find_queues,
    queue_headways_s as queue_headways_s,
)
from sumoplug.analysis.measures.early_gap_outs import cut_off_greens as cut_off_greens
from sumoplug.analysis.measures.phase_loops import STUCK_S as STUCK_S, Loops as Loops
from sumoplug.analysis.measures.planned_cycles import (
    PlannedCycles as PlannedCycles,
    cut_into_cycles as cut_into_cycles,
    with_lost_zeros as with_lost_zeros,
)
from sumoplug.analysis.measures.plans import (
    SAME_TIME_S as SAME_TIME_S,
    FoundPlan as FoundPlan,
    apart_s as apart_s,
    cycle_time_s as cycle_time_s,
    find_plans as find_plans,
)
from sumoplug.analysis.measures.progression import (
    Progression as Progression,
    judge_arrivals as judge_arrivals,
)
from sumoplug.analysis.measures.run import measure_run as measure_run
from sumoplug.analysis.measures.signal_log import (
    CLEARED as CLEARED,
    TERMINATIONS as TERMINATIONS,
    Greens as Greens,
    SignalLog as SignalLog,
    first_from as first_from,
    inside as inside,
)
from sumoplug.analysis.measures.traffic_settings import matching_traffic as matching_traffic
from sumoplug.analysis.measures.vehicles import point_queues as point_queues
from sumoplug.analysis.measures.volume_estimates import (
    NO_ESTIMATE as NO_ESTIMATE,
    calibrate_start_losses as calibrate_start_losses,
    estimate_volumes as estimate_volumes,
)
