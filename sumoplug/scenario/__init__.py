"""The typed description of an intersection: lanes, demand, timing and units."""

from sumoplug.scenario.base import (
    KPH_PER_MPH as KPH_PER_MPH,
    M_PER_FT as M_PER_FT,
    Table as Table,
    suggest as suggest,
)
from sumoplug.scenario.coordination import (
    DAY_S as DAY_S,
    Coordination as Coordination,
    Plan as Plan,
    Reference as Reference,
    Slot as Slot,
    lay_out_slots as lay_out_slots,
    plan_at as plan_at,
    reference_point_s as reference_point_s,
    with_spare_time as with_spare_time,
    written_splits_s as written_splits_s,
)
from sumoplug.scenario.counting import (
    counting_faults as counting_faults,
    passage_floor_s as passage_floor_s,
    tti_start_loss_s as tti_start_loss_s,
)
from sumoplug.scenario.detection import (
    STOP_LINE_REACH_M as STOP_LINE_REACH_M,
    Lane,
    Loop,
    at_stop_line as at_stop_line,
    counting_loops as counting_loops,
    laid_setback_m as laid_setback_m,
)
from sumoplug.scenario.feedback import SATURATED_GREEN_LOOP_M as SATURATED_GREEN_LOOP_M, Feedback
from sumoplug.scenario.files import locate as locate, read_toml as read_toml, validate as validate
from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.lanes import (
    choose_lanes as choose_lanes,
    lane_choices as lane_choices,
    lane_flows_vph as lane_flows_vph,
    lane_saturation_vph as lane_saturation_vph,
    service_s as service_s,
    straight_rate_vphpl as straight_rate_vphpl,
)
from sumoplug.scenario.load import (
    ScenarioLike as ScenarioLike,
    load_scenario,
    parse_setting as parse_setting,
    read_scenario_tables as read_scenario_tables,
)
from sumoplug.scenario.plan_checks import (
    PRINTED_S as PRINTED_S,
    check_coordination as check_coordination,
    least_split_s as least_split_s,
)
from sumoplug.scenario.sequence import (
    concurrent_phases as concurrent_phases,
    longest_cycle_s as longest_cycle_s,
    longest_green_s as longest_green_s,
    max_is_inhibited as max_is_inhibited,
    overruns_its_split as overruns_its_split,
    plan_notes as plan_notes,
    red_indication as red_indication,
)
from sumoplug.scenario.strategy import NO_STRATEGY as NO_STRATEGY
from sumoplug.scenario.timing import (
    HIGHEST_CHANNEL as HIGHEST_CHANNEL,
    Detector,
    OursOnly as OursOnly,
    Phase,
    Rings as Rings,
    Signal,
    cycle_length_s as cycle_length_s,
    sides as sides,
)
from sumoplug.scenario.traffic import (
    HIGHEST_FIELD_SPREAD_S as HIGHEST_FIELD_SPREAD_S,
    HIGHEST_SATURATION_VPHPL as HIGHEST_SATURATION_VPHPL,
    HIGHEST_VOLUME_VPH as HIGHEST_VOLUME_VPH,
    LOWEST_SATURATION_VPHPL as LOWEST_SATURATION_VPHPL,
    Approach,
    Measures,
    Period,
    Run,
    Traffic,
    Upstream,
)
from sumoplug.scenario.vehicles import (
    ACCELERATION_MPS2 as ACCELERATION_MPS2,
    CRITICAL_GAP_S as CRITICAL_GAP_S,
    DECELERATION_MPS2 as DECELERATION_MPS2,
    DRIVER_SCORES as DRIVER_SCORES,
    FOLLOW_UP_S as FOLLOW_UP_S,
    HEAVY_ACCELERATION_MPS2 as HEAVY_ACCELERATION_MPS2,
    HEAVY_CAR_UNITS as HEAVY_CAR_UNITS,
    HEAVY_EXTRA_HEADWAY_S as HEAVY_EXTRA_HEADWAY_S,
    HEAVY_LENGTH_M as HEAVY_LENGTH_M,
    QUEUE_GAP_M as QUEUE_GAP_M,
    TimeGaps as TimeGaps,
    filtering_headway_s as filtering_headway_s,
)
from sumoplug.scenario.waut import Schedule as Schedule
from sumoplug.scenario.wiring import (
    PARAMETER as PARAMETER,
    RUN_OUT_M as RUN_OUT_M,
    Link as Link,
    Road as Road,
    Wiring as Wiring,
    anchor_id as anchor_id,
    loop_key as loop_key,
    served_by as served_by,
)

__all__ = [
    "Approach",
    "Detector",
    "Feedback",
    "Lane",
    "Loop",
    "Measures",
    "Period",
    "Phase",
    "Run",
    "Scenario",
    "Signal",
    "Traffic",
    "Upstream",
    "load_scenario",
]
