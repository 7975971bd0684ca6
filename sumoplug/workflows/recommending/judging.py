"""Judge a proposed timing by its paired runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sumoplug._core import interval_columns, mean_interval, with_bounds
from sumoplug.analysis.sites import Estimate, Site
from sumoplug.checks import HazardKind
from sumoplug.errors import InputError
from sumoplug.results import Results
from sumoplug.workflows.recommending.limits import cycle_for_vc_s
from sumoplug.workflows.recommending.pairs import ALL_PHASES, cut_off_shares

CYCLE_TOLERANCE = 0.05  # as a share of the target
VC_TOLERANCE = 0.02

_MEASURES = (
    "delay_s",
    "cycle_s",
    "critical_vc",
    "stops_per_veh",
    "max_out_share",
    "failed_green_share",
    "dilemma_zone_veh",
)
_HARMS = {
    "stops_per_veh": "stops per vehicle rise",
    "max_out_share": "the share of greens that max out rises",
    "failed_green_share": "the share of greens that leave a queue rises",
    "cut_off_share": "the share of greens that cut off a queue rises",
    "dilemma_zone_veh": "the number of vehicles caught in the dilemma zone rises",
}
_BEFORE, _AFTER = 1, 2  # the cases of the paired runs


def before_and_after(results: Results, site: Site, predicted: Sequence[Estimate]) -> pd.DataFrame:
    """Give each measure under both timings, and its change, paired by seed."""

    def critical_vc(cycle_s: float) -> float:
        green_s = cycle_s - site.path.lost_time_s
        return site.path.flow_ratio_sum * cycle_s / green_s if green_s > 0 else math.nan

    runs = results.runs.assign(critical_vc=results.runs["cycle_s"].map(critical_vc))
    overall = [{**e.overall, "critical_vc": critical_vc(e.overall["cycle_s"])} for e in predicted]
    rows = [_paired_row(name, "all", runs, overall) for name in _MEASURES]
    cut = cut_off_shares(results)
    rows.append(_paired_row("cut_off_share", "all", cut[cut["phase"] == ALL_PHASES], overall))
    for measure, table in (("delay_s", results.phases), ("cut_off_share", cut)):
        for number in site.booked_phases:
            own = table[table["phase"] == number]
            by_phase = [estimate.by_phase[number] for estimate in predicted]
            rows.append(_paired_row(measure, f"phase {number}", own, by_phase))
    return pd.DataFrame(rows)


def _paired_row(
    measure: str, subject: str, runs: pd.DataFrame, predicted: Sequence[Mapping[str, float]]
) -> dict[str, str | float]:
    before = runs[runs["case_id"] == _BEFORE].set_index("seed")[measure]
    after = runs[runs["case_id"] == _AFTER].set_index("seed")[measure]
    predicted_before, predicted_after = predicted
    return {
        "measure": measure,
        "subject": subject,
        **interval_columns("before", mean_interval(before)),
        **interval_columns("after", mean_interval(after)),
        **interval_columns("change", mean_interval(after - before)),
        "predicted_before": predicted_before.get(measure, math.nan),
        "predicted_after": predicted_after.get(measure, math.nan),
    }


def of_site(measures: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Give the row of `before_and_after` that has a measure for the whole site."""
    return measures[(measures["measure"] == name) & (measures["subject"] == "all")].iloc[0]


def _interval(row: "pd.Series[float]", column: str, form: str, unit: str = "") -> str:
    mean, low, high = (format(row[name], form) for name in with_bounds(column))
    return f"{mean}{unit} (95 % interval {low} to {high})"


def _delay_change(measures: pd.DataFrame) -> str:
    delay = of_site(measures, "delay_s")
    return f"changes by {_interval(delay, 'change', '+.1f', ' s a vehicle')}"


@dataclass(frozen=True)
class Goal:
    """A target cycle, a target critical v/c or, with neither, least delay."""

    target_cycle_s: float | None
    target_vc: float | None

    def __post_init__(self) -> None:
        if self.target_cycle_s is not None and self.target_vc is not None:
            raise InputError("--target-cycle and --target-vc: one fixes the other; give one")
        if self.target_cycle_s is not None and not 10 <= self.target_cycle_s <= 600:
            raise InputError(f"--target-cycle {self.target_cycle_s:g}: give 10 to 600 seconds")
        if self.target_vc is not None and not 0 < self.target_vc <= 1:
            raise InputError(f"--target-vc {self.target_vc:g}: give a ratio up to 1, such as 0.9")

    def cycle_s(self, site: Site) -> float | None:
        """Give the cycle to aim for, if there is a target."""
        if self.target_vc is None:
            return self.target_cycle_s
        return cycle_for_vc_s(site, self.target_vc)

    def met(self, measures: pd.DataFrame) -> bool:
        """Tell whether the runs reach the target, or else show a gain beyond their noise."""
        if self.target_cycle_s is not None:
            miss = of_site(measures, "cycle_s")["after"] / self.target_cycle_s - 1
            return bool(abs(miss) <= CYCLE_TOLERANCE)
        if self.target_vc is not None:
            miss = of_site(measures, "critical_vc")["after"] - self.target_vc
            return bool(abs(miss) <= VC_TOLERANCE)
        return bool(of_site(measures, "delay_s")["change_high"] < 0)

    def verdict(self, measures: pd.DataFrame, *, changed: bool, in_reach: bool) -> str:
        """Say what the runs show."""
        if self.target_cycle_s is not None:
            aim = f"a cycle of {self.target_cycle_s:g} s"
            found = _interval(of_site(measures, "cycle_s"), "after", ".1f", " s")
        elif self.target_vc is not None:
            aim = f"a critical v/c of {self.target_vc:g}"
            found = _interval(of_site(measures, "critical_vc"), "after", ".3f")
        else:
            return self._least_delay_verdict(measures, changed=changed)
        change = _delay_change(measures)
        if self.met(measures):
            return f"Reached: asked for {aim}, the runs give {found}. Delay {change}."
        if in_reach:
            return f"Not reached: asked for {aim}, the runs give {found}. Delay {change}."
        return (
            f"Cannot be reached: no timing within the limits gives {aim}. The nearest gives "
            f"{found}, and delay {change}."
        )

    def _least_delay_verdict(self, measures: pd.DataFrame, *, changed: bool) -> str:
        if not changed:
            return "No change: the predictor finds no timing within the limits with less delay."
        delay = of_site(measures, "delay_s")
        change = _delay_change(measures)
        if self.met(measures):
            change_pct = 100 * delay["change"] / delay["before"]
            return f"Confirmed: delay {change}, or {change_pct:+.0f} %."
        if delay["change_low"] > 0:
            return f"Not confirmed: the proposal is worse. Delay {change}."
        return f"Not confirmed: delay {change}, which may be chance. More seeds would tell."


def drivers_and_queues(measures: pd.DataFrame, drivers: str, *, named: bool) -> list[str]:
    """Say which drivers were used, and how often a green cut off a queue of theirs."""
    source = "as the scenario asks"
    if not named:
        source = "as the scenario names none; to run with them, add --set traffic.drivers=field"
    notes = [f"the search and the runs used {drivers} drivers, {source}"]
    cut = of_site(measures, "cut_off_share")
    if pd.notna(cut["change"]):
        notes.append(
            f"{100 * cut['before']:.1f} % of greens cut off a queue under the present timing, and "
            f"{100 * cut['after']:.1f} % under the proposed one"
        )
    return notes


def side_effects(results: Results, measures: pd.DataFrame) -> list[str]:
    """Name what the runs show to get worse, and what they warn of."""
    notes = []
    for _, row in measures[measures["change_low"] > 0].iterrows():
        whole = row["subject"] == "all"
        if row["measure"] in _HARMS:
            harm = f"{_HARMS[row['measure']]} from {row['before']:.3g} to {row['after']:.3g}"
            notes.append(harm if whole else f"{harm} in {row['subject']}")
        elif not whole:
            notes.append(f"the delay of {row['subject']} rises by {row['change']:.1f} s")
    timings = {_BEFORE: "before", _AFTER: "after"}
    # The table shows each interval, and a paired change is far narrower than either mean.
    # Hazards are named once, not for each timing.
    others = results.warnings[~results.warnings["kind"].isin(["seeds", *HazardKind])]
    for message, own in others.groupby("message", sort=False):
        which = " and ".join(timings.get(case_id, "runs") for case_id in own["case_id"])
        notes.append(f"{which}: {message}")
    return notes
