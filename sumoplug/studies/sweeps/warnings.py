"""What a reader must know before trusting a case's means."""

from collections.abc import Iterator, Mapping, Sequence

from sumoplug._core import mean_interval
from sumoplug.checks import check
from sumoplug.scenario import NO_STRATEGY, Scenario
from sumoplug.studies.sweeps.bench_cases import SECOND_CONTROLLER
from sumoplug.studies.sweeps.collect import CaseRuns
from sumoplug.studies.sweeps.precision import MIN_SEEDS, Precision, relative_half_width
from sumoplug.studies.workers import Columns

Runs = Sequence[Mapping[str, Columns]]

_WIDE = 0.10  # of the mean, either way
_DRIFT = 0.15
_LIGHT_X = 0.7
_INCIDENTS = {
    "collisions": "collisions",
    "emergency_stops": "emergency stops",
    "teleports": "vehicles teleported, whose delay is too low,",
    "spillback_veh": "vehicles held outside the network by a queue (delay counts their wait, but "
    "stops, stopped delay and dilemma-zone counts are wrong: raise the approach's length_m)",
    "unfinished_veh": "vehicles still there when run.drain_s ran out, so delay and stops are "
    "lower bounds,",
    "upstream_blocked_veh": "vehicles halted by a queue that reached back near the upstream signal",
}


def case_warnings(
    runs: CaseRuns, stored: Runs, x: float, precision: Precision | None
) -> Iterator[tuple[str, str]]:
    """Give the kind and message of each warning. ``x`` is the highest degree of saturation."""
    for hazard in check(runs.case.scenario):
        yield hazard.kind.value, hazard.message
    if runs.case.scenario.signal.strategy != NO_STRATEGY:
        yield "note", "no model knows of a strategy, so none is set beside a case that has one"
    if runs.case.grid == SECOND_CONTROLLER and runs.case.scenario.signal.kind.outside:
        yield "note", "the second controller is the one on the bench, and not SUMO's own program"
    if runs.errors:
        seeds = ", ".join(map(str, sorted(runs.errors)))
        count = f"{len(runs.errors)} of {len(runs.jobs)} runs failed and are missing"
        yield "failed", f"{count} (seed {seeds}): {runs.errors[min(runs.errors)]}"
    if not stored:
        return
    for kind in stored[0]["_incidents"]:
        counts = [count for count in _values(stored, kind, "_incidents") if count]
        if counts:
            where = f"{len(counts)} of {len(stored)} runs" if len(stored) > 1 else "the run"
            yield kind, f"{sum(counts)} {_INCIDENTS.get(kind, kind)} in {where}"
    if not runs.case.scenario.demanded_movements():
        yield "cycles", "the scenario has no traffic; give its approaches a volume_vph"
    elif lacking := sum(not run["runs"]["cycles"][0] for run in stored):
        where = f"{lacking} of {len(stored)} runs"
        yield "cycles", f"no whole cycle in the period in {where}; cycle and splits leave them out"
    if message := _warmup(runs.case.scenario, stored, x):
        yield "warmup", message
    yield from _seeds(stored, precision)
    if "link" in stored[0]:
        yield from _link(stored)
    for note in dict.fromkeys(note for run in stored for note in run["_notes"]["note"]):
        yield "note", note


def _values(stored: Runs, measure: str, table: str = "runs") -> list[float]:
    return [run[table][measure][0] for run in stored]


def _link(stored: Runs) -> Iterator[tuple[str, str]]:
    if any(_values(stored, "phase_calls", "link")):
        from sumoplug.ntcip import PHASE_CALLS

        yield "phase_calls", PHASE_CALLS
    if missed := sum(_values(stored, "missed_ticks", "link")):
        ticks = sum(_values(stored, "ticks", "link"))
        lag_s = max(_values(stored, "max_lag_s", "link"))
        message = (
            f"{missed} of {ticks} steps were over a step late, by up to {lag_s:.2f} s, so the "
            "traffic saw some intervals longer or shorter than they were"
        )
        yield "missed_ticks", message
    if lost := sum(_values(stored, "lost_replies", "link")):
        yield "lost_replies", f"{lost} requests to the controller went unanswered; check the link"


def _warmup(scenario: Scenario, stored: Runs, x: float) -> str:
    traffic = scenario.traffic
    approaches = scenario.approach.values()
    if traffic.profile or traffic.warmup_factor is not None or any(a.profile for a in approaches):
        return ""  # demand that changes is not meant to settle
    cycle_s = mean_interval(_values(stored, "cycle_s"))[0]
    travel_s = max(approach.length_m / approach.speed_mps for approach in approaches)
    needed_s = travel_s + (2 * cycle_s if cycle_s > 0 else 0)
    if scenario.run.warmup_s < needed_s:
        return (
            f"the {scenario.run.warmup_s:g} s warm-up is shorter than the drive to the stop line "
            f"and two cycles ({needed_s:.0f} s); raise run.warmup_s"
        )
    if x >= 1:
        return ""  # beyond capacity no warm-up would do
    # A light queue settles within a few cycles, so there a rise is mostly chance: ask for more.
    if x < _LIGHT_X and len(stored) < MIN_SEEDS:
        return ""
    early, late = (_values(stored, name, "_drift") for name in ("early_s", "late_s"))
    rise_s, least_s, _ = mean_interval([b - a for a, b in zip(early, late, strict=True)])
    notable_s = _DRIFT * mean_interval(early)[0]
    beyond_doubt_s = notable_s if x < _LIGHT_X else 0
    if rise_s > notable_s and least_s > beyond_doubt_s:
        return (
            f"delay is still rising, by {rise_s:.0f} s from the first third of the period to the "
            "last; raise run.warmup_s, unless demand is beyond capacity"
        )
    return ""


def _seeds(stored: Runs, precision: Precision | None) -> Iterator[tuple[str, str]]:
    count = len(stored)
    if precision is not None:
        width = relative_half_width(_values(stored, precision.measure))
        if not width <= precision.share:
            reached = f"is ±{100 * width:.1f} %" if width >= 0 else "has no interval"
            wanted = f"not the ±{100 * precision.share:g} % asked for; raise --max-seeds"
            yield "precision", f"after {count} seeds {precision.measure} {reached}, {wanted}"
    elif count == 1:
        yield "seeds", "one seed gives no interval; run more before relying on these figures"
    else:
        widths = {m: relative_half_width(_values(stored, m)) for m in ("cycle_s", "delay_s")}
        if wide := [f"{m} ±{100 * width:.0f} %" for m, width in widths.items() if width > _WIDE]:
            yield "seeds", f"{count} seeds leave {' and '.join(wide)}; add seeds or use --precision"
