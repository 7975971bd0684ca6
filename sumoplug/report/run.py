"""The sections of a single run's page."""

from typing import Any

import pandas as pd

from sumoplug.drawing import Chart, Section, Table, count, fixed_time_cases, listed
from sumoplug.report.cases import with_flag_column
from sumoplug.report.run_history import plan_of, run_history
from sumoplug.report.signal_charts import coordination_diagram, split_monitor, terminations_chart
from sumoplug.report.sketch import intersection_sketch, ring_diagram
from sumoplug.report.timeline import cycles_chart, timeline_chart
from sumoplug.results import Tables, raised_flags

_PHASE_COLUMNS = (
    *("phase", "greens", "green_s", "split", "gap_outs", "max_outs", "force_offs"),
    *("demand_vph", "volume_vph"),
    *("estimated_volume_vph", "delay_s", "stops_per_veh"),
)
_PROGRESSION_COLUMNS = ("phase", "arrival_on_green_share", "platoon_ratio")
_QUEUE_COLUMNS = ("queue_at_green_veh", "overflow_queue_veh", "back_of_queue_veh")
_LINK_COLUMNS = {
    "requests": "requests",
    "lost_replies": "lost_replies",
    "latency_ms": "Latency (ms)",
    "latency_99_ms": "99 % (ms)",
    "latency_max_ms": "Longest (ms)",
    "ticks": "ticks",
    "missed_ticks": "missed_ticks",
    "max_lag_s": "max_lag_s",
}
_SETTINGS = ("min_green_s", "max_green_s", "passage_s", "yellow_s", "red_s", "recall")


def run_sections(tables: Tables, extra: list[Section]) -> list[Section]:
    """Show the intersection, what its signal did, any ``extra`` sections, and the measures."""
    fixed = bool(fixed_time_cases(tables))
    cycles = None if fixed else cycles_chart(tables["cycles"])
    return [
        _intersection(tables, fixed),
        Section(
            "The signal", [_timeline(tables), cycles, *([] if fixed else _on_the_clock(tables))]
        ),
        *([link_section(tables)] if "ntcip" in tables.manifest else []),
        *extra,
        _measures(tables, fixed),
    ]


def link_section(tables: Tables) -> Section:
    """Say which controller was in the loop, and how well the link kept time."""
    about = tables.manifest["ntcip"]
    points = [f"The controller was {about['controller']}, at {about['address']}, over NTCIP."]
    rows = tables["link"]
    if "link" not in tables:
        return Section("The link", [points])
    if rows["lock_step"].all():
        points.append(
            "It ran in lock step with the simulation, so the network's latency had no effect."
        )
    else:
        points.append("It ran in real time, so the same seed will not give quite the same run.")
    if carried := about["carried_over_runs"]:
        points.append(f"{count(carried, 'run')} came from an earlier command that was broken off.")
    keys = ["case_id", "seed"] if len(rows) > 1 else []
    caption = (
        "Latency runs from a request to its reply: the median, the 99th percentile and the "
        "longest. A tick is missed if its signal was read more than a step late."
    )
    shown = rows[[*keys, *_LINK_COLUMNS]].rename(columns=_LINK_COLUMNS)
    return Section("The link", [points, Table(shown, caption, {"max_lag_s": 2}, "link.csv")])


def _intersection(tables: Tables, fixed: bool) -> Section:
    layout = tables.manifest["layout"]
    phases = tables.manifest["cases"][0]["scenario"]["phase"]
    plan = plan_of(tables.manifest["cases"][0]["scenario"])
    keys: tuple[str, ...] = ("green_s", "yellow_s", "red_s") if fixed else _SETTINGS
    if plan:
        keys = ("split_s", *keys)
    settings = pd.DataFrame(
        {"phase": int(number), "movements": _served(phase), **{key: phase[key] for key in keys}}
        for number, phase in phases.items()
    ).sort_values("phase")
    return Section(
        "The intersection",
        [
            _strategy(tables.manifest["cases"][0]["scenario"]["signal"]),
            _plan(plan) if plan else None,
            intersection_sketch(layout, tables["movements"]),
            ring_diagram(layout["rings"], phases, tables["phases"]),
            Section("Timing settings", [Table(settings, settings=keys)], True),
        ],
    )


def _strategy(signal: dict[str, Any]) -> str | None:
    if signal.get("strategy", "none") == "none":
        return None
    settings = ", ".join(f"{key} = {value}" for key, value in signal["parameters"].items())
    given = f", with {settings}" if settings else ""
    return f"The strategy {signal['strategy']} steers the controller{given}."


def _plan(plan: dict[str, Any]) -> str:
    text = (
        f"The signal is coordinated, on a cycle of {plan['cycle_s']:g} s with an offset of "
        f"{plan['offset_s']:g} s and {plan['force_off']} force-offs."
    )
    if not plan["change"]:
        return text
    changes = " ".join(_change(plan, change) for change in plan["change"])
    return (
        f"{text} That plan runs from the start, and the timing settings have its splits. {changes}"
    )


def _change(plan: dict[str, Any], change: dict[str, Any]) -> str:
    when = f"From {change['start_s']:g} s"
    if change["free"]:
        return f"{when} the signal runs free."
    cycle_s = change["cycle_s"] or plan["cycle_s"]
    offset_s = plan["offset_s"] if change["offset_s"] is None else change["offset_s"]
    splits = [f"{split_s:g} s for phase {n}" for n, split_s in change["split_s"].items()]
    new_splits = f", with a split of {listed(splits)}" if splits else ""
    return f"{when} the cycle is {cycle_s:g} s and the offset {offset_s:g} s{new_splits}."


def _on_the_clock(tables: Tables) -> list[Chart | None]:
    """Draw the charts of a field log. Only a plan's phases get a coordination diagram."""
    if "events" not in tables:
        return []
    history = run_history(tables)
    if history.greens.empty:
        return []
    charts = [terminations_chart(history), split_monitor(history)]
    if plan := plan_of(tables.manifest["cases"][0]["scenario"]):
        phases = tables["phases"].dropna(subset="platoon_ratio")
        source = "They are timed as they would reach the stop line without delay."
        coordinated = phases[phases["phase"].isin(plan["phases"])]
        charts.append(coordination_diagram(history, coordinated, source))
    return charts


def _timeline(tables: Tables) -> Chart | None:
    """Draw the first few cycles of the analysis period."""
    if "events" not in tables:
        return None
    layout = tables.manifest["layout"]
    run = tables.manifest["cases"][0]["scenario"]["run"]
    channels = {loop["channel"]: (loop["phase"], loop["lane"]) for loop in layout["loops"]}
    cycle_s = tables["runs"]["cycle_s"].fillna(100).iloc[0]
    span_s = min(max(120, 2.5 * cycle_s), 600, run["period_s"])
    start_s = run["warmup_s"]
    origin = pd.Timestamp(layout["start"])
    return timeline_chart(tables["events"], origin, start_s, start_s + span_s, channels)


def _measures(tables: Tables, fixed: bool) -> Section:
    phases = tables["phases"]
    by_phase = [c for c in _PHASE_COLUMNS if not (fixed and c.endswith("_outs"))]
    if "force_offs" not in phases or not phases["force_offs"].any():
        by_phase.remove("force_offs")
    by_movement = ("movement", "demand_vph", "volume_vph", "delay_s", "stopped_delay_s")
    by_lane = ("lane", "volume_vph", "delay_s", "queue_delay_s", *_QUEUE_COLUMNS)
    return Section(
        "Measures",
        [
            Table(
                _known(phases, by_phase),
                "By phase, over the analysis period. One seed gives no intervals; a sweep "
                "does. Estimated volume comes from the loops alone.",
            ),
            _lower_bounds(phases),
            _progression(phases),
            Section("By movement", [Table(_known(tables["movements"], by_movement))], True),
            Section("By lane", [Table(_known(tables["lanes"], by_lane))], True),
            Section("Measured saturation flow and lost time", [_calibration(tables)], True),
        ],
    )


def _progression(phases: pd.DataFrame) -> Section | None:
    if "platoon_ratio" not in phases:
        return None
    table = Table(
        phases[list(_PROGRESSION_COLUMNS)],
        "The platoon ratio is that share over the share of the time that is green.",
        digits=dict.fromkeys(_PROGRESSION_COLUMNS[1:], 2),
    )
    return Section("Arrivals on green", [table], True)


def _served(phase: dict[str, list[str]]) -> str:
    permitted = [f"{name} (permitted)" for name in phase["permitted"]]
    return ", ".join([*phase["movements"], *phase["overlaps"], *permitted])


def _known(rows: pd.DataFrame, columns: list[str] | tuple[str, ...]) -> pd.DataFrame:
    known = rows.reindex(columns=list(columns)).dropna(axis="columns", how="all")
    return with_flag_column(known, [raised_flags(rows.loc[[index]]) for index in rows.index])


def _lower_bounds(phases: pd.DataFrame) -> str | None:
    flagged = phases.loc[phases["estimate_is_lower_bound"].eq(1), "phase"]
    numbers = ", ".join(map(str, flagged))
    return f"The estimated volume is only a lower bound on phase {numbers}." if numbers else None


def _calibration(tables: Tables) -> Table:
    columns = ("lane", "target_vph", "saturation_vph", "start_loss_s", "end_loss_s", "lost_time_s")
    return Table(_known(tables["calibration"], columns))
