"""The standard tables of a simulation's result folder: their rows and columns, declared once.

After a change here, run ``python scripts/document_tables.py`` to renew docs/results.md. A sweep
reads this before it starts its workers, so it must not import pandas.
"""

from dataclasses import dataclass, replace

from sumoplug.results import columns as shared
from sumoplug.results.columns import (
    OF_MEASURE,
    CellType,
    Column,
    boolean,
    integer,
    label,
    number,
    text,
)


@dataclass(frozen=True)
class Schema:
    """A table. Its file may lack a column that does not apply, and has none that is not here.

    Attributes
    ----------
    row
        What there is a row for.
    keys
        The columns that say which run or case a row is of.
    columns
        The others, as the function that makes the table for one run or case gives them.
    labelled
        Whether it also has a column for each varied key.
    """

    row: str
    keys: tuple[Column, ...]
    columns: tuple[Column, ...]
    labelled: bool = False

    @property
    def types(self) -> dict[str, CellType]:
        """The type of every column, by name."""
        return {name: each.type for each in (*self.keys, *self.columns) for name in each.names}

    @property
    def names(self) -> list[str]:
        """The name of every column."""
        return list(self.types)

    @property
    def own_names(self) -> list[str]:
        """The names of the columns that are not keys."""
        return [name for column in self.columns for name in column.names]


_RUNS = (
    number("cycle_s", "s", "Mean length of the period's whole cycles"),
    integer("cycles", "Their number"),
    number("max_out_share", "", "Max-outs over all terminations"),
    *shared.TRAFFIC,
    number("failed_green_share", "", "Greens that left an overflow queue, over all greens"),
    shared.DILEMMA_ZONE,
    shared.HAD_COLLISION,
    *shared.INCIDENTS,
)
_PHASES = (
    shared.PHASE,
    integer("greens", "Greens that began in the period"),
    number("green_s", "s", "Mean displayed green. Skips do not count"),
    number("green_per_cycle_s", "s", "Displayed green per cycle. A skip counts as 0"),
    number("split", "", "Green, yellow and red clearance, over the cycles' total time"),
    number("green_share", "", "`green_per_cycle_s` over its sum for all phases"),
    integer("gap_outs", "Greens that ended by gap-out"),
    integer("max_outs", "Greens that ended by max-out"),
    integer("force_offs", "Greens that ended by force-off"),
    integer("failed_greens", "Greens that left an overflow queue in any of the phase's lanes"),
    shared.DEMAND,
    *shared.TRAFFIC,
    number(
        "arrival_on_green_share",
        "",
        "The period's vehicles whose undelayed arrival at the stop line falls in the green",
    ),
    number("platoon_ratio", "", "That share, over the share of the period that is green"),
    number("estimated_volume_vph", "veh/h", "Volume from the stop-line loops, by our estimator"),
    boolean("estimate_is_lower_bound", "The queues did not clear, so demand may be higher"),
    number("tti_volume_vph", "veh/h", "Volume from the stop-line loops, by TTI's estimator"),
    boolean("tti_is_lower_bound", "As `estimate_is_lower_bound`, for TTI's estimate"),
    number("saturated_green_s", "s", "The mean saturated green that TTI's estimate starts from"),
    number("preceding_red_s", "s", "The mean red that it starts from"),
    boolean("estimate_is_doubtful", "A loop sees other traffic, or may be stuck"),
    label("estimate_note", "Why an estimate is missing or low"),
    *shared.QUEUES,
    shared.DILEMMA_ZONE,
)
_MOVEMENTS = (shared.MOVEMENT, shared.PHASE, shared.DEMAND, *shared.TRAFFIC)
_LANES = (shared.LANE, shared.PHASE, *shared.TRAFFIC, *shared.QUEUES)
_CYCLES = (
    number("start_s", "s", "When the cycle began"),
    number("cycle_s", "s", "Its length"),
    boolean("in_period", "Whether it began in the period"),
)
_DECISIONS = (
    number("time_s", "s", "When the decision was taken"),
    integer("cycle", "Its number"),
    shared.PHASE,
    number("cycle_s", "s", "The cycle that had just ended"),
    number("estimated_volume_vph", "veh/h", "The phase's flow in that cycle"),
    boolean("queue_left", "Its last green left a queue, so that estimate is a lower bound"),
    number("smoothed_volume_vph", "veh/h", "The flow after smoothing or forecasting"),
    number("flow_ratio", "", "The phase's flow ratio"),
    boolean("critical", "Whether the phase counted in Y"),
    number("flow_ratio_sum", "", "Y"),
    number("vc_ratio", "", "The v/c ratio of the last cycle"),
    number("target_vc_ratio", "", "The v/c ratio aimed for"),
    number("minimum_cycle_s", "s", "The lower bound of the target cycle"),
    number("webster_cycle_s", "s", "Its upper bound"),
    number("target_cycle_s", "s", "The cycle aimed for"),
    number("intercept_s", "s", "The intercept of the line, as learnt"),
    number("wanted_passage_s", "s", "The line's gap, which may be negative"),
    boolean("below_floor", "Whether that is below the phase's floor"),
    number("allowance_s", "s", "What is added for the queues that greens have left"),
    number("passage_s", "s", "The gap that was set"),
)


def _over_seeds(column: Column) -> Column:
    """Give a column of runs as it is for cases. Incidents and flags are never averaged."""
    if column.type is CellType.BOOLEAN or column in shared.INCIDENTS:
        return column
    return replace(column, type=CellType.NUMBER, bounded=True)


_CASES = (integer("seeds", "The number of runs that succeeded"), *map(_over_seeds, _RUNS))
_COMPARISON = (
    shared.MEASURE,
    label("subject", "`all` or a phase, as `phase 2`"),
    shared.MODEL,
    number("simulated", OF_MEASURE, "The mean over seeds"),
    *shared.INTERVAL,
    number("predicted", OF_MEASURE, "The model's figure"),
    number(
        "error_pct",
        "%",
        "100 × (predicted − simulated) / simulated. Empty for a simulated delay up to 1 s or "
        "queue up to 0.1 vehicle, and in a flagged row",
    ),
    shared.INPUTS,
    shared.LEADING,
    number("x", "", "The subject's highest degree of saturation, at the set or simulated timing"),
    shared.REGIME,
    text("note", "Why there is no figure, or what the model cannot represent"),
    boolean("given_timings", "Whether the model had the simulated cycle and greens"),
    boolean(
        "cannot_be_run", "Its own timing [breaks the signal's limits](comparison.md#predicting)"
    ),
    label("flag", "`none`, or [why the row cannot be trusted](comparison.md#flags)"),
)
_RANKING = (
    shared.MEASURE,
    shared.REGIME,
    shared.MODEL,
    integer("cases", "Cases for which the model had every figure"),
    number("coverage", "", "Their share of the regime's cases"),
    number("bias_pct", "%", "Mean error over those cases", bounded=True),
    number("mae_pct", "%", "Mean absolute error over those cases", bounded=True),
    number("bias", OF_MEASURE, "Mean error", bounded=True),
    number("mae", OF_MEASURE, "Mean absolute error", bounded=True),
    shared.INPUTS,
    shared.LEADING,
)
_DIFFERENCES = (
    label("key", "The varied key that differs"),
    Column("level", CellType.LEVEL, "", "Its level in this case"),
    Column("base_level", CellType.LEVEL, "", "Its level in the other case"),
    integer("base_case_id", "The other case"),
    label("measure", "`cycle_s`, `delay_s` or `stops_per_veh`"),
    integer("seeds", "The number of pairs"),
    number("difference", OF_MEASURE, "This case less the other"),
    *shared.INTERVAL,
    number("difference_pct", "%", "The difference over the other case's mean"),
    label("flag", "`none`, or [why either case's figure cannot be trusted](comparison.md#flags)"),
)
_CALIBRATION = (
    shared.LANE,
    shared.PHASE,
    number("target_vph", "veh/h", "The saturation flow asked for"),
    number("saturation_vph", "veh/h", "The saturation flow measured"),
    number("start_loss_s", "s", "Time lost as the green starts"),
    number("end_loss_s", "s", "Time lost as it ends"),
    number("lost_time_s", "s", "Their sum"),
)
_LINK = (
    boolean("lock_step", "The far end was our emulator, and the run turned its clock"),
    boolean("phase_calls", "The controller got phase calls, as it takes no detector actuations"),
    integer("requests", "Requests sent"),
    integer("lost_replies", "Those that were not answered"),
    number("latency_ms", "ms", "Median time from a request to its reply"),
    number("latency_99_ms", "ms", "Its 99th percentile"),
    number("latency_max_ms", "ms", "Its longest"),
    integer("ticks", "Steps of the simulation"),
    integer("missed_ticks", "Steps whose signal was read more than a step late"),
    number("max_lag_s", "s", "The most that the simulation fell behind real time"),
)
_WARNINGS = (label("kind", "What the warning is of"), text("message", "The warning in words"))
_FAILURES = (text("message", "Why the run is missing, ending with SUMO's last output"),)
_EVENTS = (
    Column("TimeStamp", CellType.TIME, "", "Second 0 of the run is 2000-01-03 00:00:00"),
    shared.DEVICE,
    integer("EventId", "The event's code"),
    integer("Parameter", "Its phase or detector channel"),
)
_DETECTORS = (
    shared.DEVICE,
    integer("Phase", "The phase that the detector serves"),
    integer("Parameter", "Its channel"),
    label("Function", "`Presence`, `stop bar count` or `Advance`"),
)
_VEHICLES = (
    label("vehicle", "Its name in SUMO"),
    shared.MOVEMENT,
    shared.LANE,
    boolean("heavy", "Whether it is a heavy vehicle"),
    number("entry_s", "s", "Its scheduled entry"),
    number("arrival_s", "s", "Its undelayed arrival at the stop line"),
    number("stopline_s", "s", "When it crossed the stop line"),
    number("exit_s", "s", "When it left"),
    number("delay_s", "s", "Its path-trace delay"),
    number("held_s", "s", "The part of that spent waiting to enter"),
    number("stopped_s", "s", "Its time stopped"),
    integer("stops", "Its number of stops"),
    boolean("finished", "False if the run ended first"),
    boolean("held_outside", "A queue kept it waiting outside the network"),
    shared.HAD_COLLISION,
    number("speed_loss_stops", "", "Only with `[measures]` thresholds: its partial stops"),
    boolean("upstream_blocked", "Only with an upstream signal: a queue halted it near that signal"),
    number("upstream_arrival_s", "s", "Likewise: its undelayed arrival at that signal"),
    number("upstream_s", "s", "Likewise: when it crossed that signal's stop line"),
    number("upstream_delay_s", "s", "Likewise: the delay booked to that signal"),
    number("link_free_s", "s", "Likewise: its undelayed time between the two stop lines"),
)

RUN_TABLES = {
    "runs": Schema("run", (shared.RUN_ID, *shared.CASE_KEYS, shared.SEED), _RUNS, labelled=True),
    "phases": Schema("run and phase", shared.RUN_KEYS, _PHASES),
    "movements": Schema("run and movement", shared.RUN_KEYS, _MOVEMENTS),
    "lanes": Schema("run and lane", shared.RUN_KEYS, _LANES),
    "cycles": Schema("run and cycle", shared.RUN_KEYS, _CYCLES),
    "decisions": Schema("run, cycle and phase under feedback control", shared.RUN_KEYS, _DECISIONS),
}
"""The tables that every run adds to."""

LOG_TABLES = {
    "events": Schema("event", (), _EVENTS),
    "detectors": Schema("run and detector", (), _DETECTORS),
    "vehicles": Schema("run and vehicle of the period", shared.RUN_KEYS, _VEHICLES),
}
"""The tables that a sweep writes only if asked."""

SCHEMAS = {
    **RUN_TABLES,
    "cases": Schema("case", shared.CASE_KEYS, _CASES, labelled=True),
    "comparison": Schema(
        "case, measure, subject and model", shared.CASE_KEYS, _COMPARISON, labelled=True
    ),
    "ranking": Schema("measure, regime and model", (), _RANKING),
    "differences": Schema(
        "pair of cases and measure", shared.CASE_KEYS, _DIFFERENCES, labelled=True
    ),
    "calibration": Schema("case and lane", (shared.CASE_ID,), _CALIBRATION),
    "warnings": Schema("warning", (shared.CASE_ID,), _WARNINGS),
    "failures": Schema("missing run", shared.RUN_KEYS, _FAILURES),
    **LOG_TABLES,
    "link": Schema("run with a real controller", shared.RUN_KEYS, _LINK),
}
"""Every standard table, by the name of its file."""
