"""Judge a proposed timing by its paired runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sumoplug._core import mean_interval
from sumoplug.analysis.sites import Estimate, Site
from sumoplug.checks import HazardKind
from sumoplug.errors import InputError
from sumoplug.results import Results

CYCLE_TOLERANCE, VC_TOLERANCE = 0.05, 0.02

_MEASURES = (
    *("delay_s", "cycle_s", "critical_vc", "stops_per_veh"),
    *("max_out_share", "failed_green_share", "dilemma_zone_veh"),
)
_HARMS = {
    "stops_per_veh": "stops per vehicle rise",
    "max_out_share": "the share of greens that max out rises",
    "failed_green_share": "the share of greens that leave a queue rises",
    "dilemma_zone_veh": "the number of vehicles caught in the dilemma zone rises",
}
_ENDS = ("", "_low", "_high")


def before_and_after(results: Results, site: Site, predicted: Sequence[Estimate]) -> pd.DataFrame:
    """Give each measure under both timings, and its change, paired by seed."""

    def critical_vc(cycle_s: float) -> float:
        green_s = cycle_s - site.path.lost_time_s
        return site.path.flow_ratio_sum * cycle_s / green_s if green_s > 0 else math.nan

    runs = results.runs.assign(critical_vc=results.runs["cycle_s"].map(critical_vc))
    overall = [{**e.overall, "critical_vc": critical_vc(e.overall["cycle_s"])} for e in predicted]
    subjects = [(name, "all", runs, overall) for name in _MEASURES]
    for number in sorted(set(site.booked.values())):
        own = results.phases[results.phases["phase"] == number]
        by_phase = [dict(estimate.by_phase[number]) for estimate in predicted]
        subjects.append(("delay_s", f"phase {number}", own, by_phase))
    rows = []
    for name, subject, table, figures in subjects:
        before, after = (table[table["case_id"] == k].set_index("seed")[name] for k in (1, 2))
        row: dict[str, str | float] = {"measure": name, "subject": subject}
        for column, values in {"before": before, "after": after, "change": after - before}.items():
            row |= {column + e: v for e, v in zip(_ENDS, mean_interval(values), strict=True)}
        for column, found in zip(("predicted_before", "predicted_after"), figures, strict=True):
            row[column] = found.get(name, math.nan)
        rows.append(row)
    return pd.DataFrame(rows)


def _whole(measures: pd.DataFrame, name: str) -> "pd.Series[float]":
    return measures[(measures["measure"] == name) & (measures["subject"] == "all")].iloc[0]


def _interval(row: "pd.Series[float]", column: str, form: str, unit: str = "") -> str:
    mean, low, high = (format(row[column + end], form) for end in _ENDS)
    return f"{mean}{unit} (95 % interval {low} to {high})"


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
        """Give the cycle to aim for. No cycle brings v/c down to the sum of the flow ratios."""
        if self.target_vc is None:
            return self.target_cycle_s
        spare = 1 - site.path.flow_ratio_sum / self.target_vc
        return site.path.lost_time_s / spare if spare > 0 else math.inf

    def met(self, measures: pd.DataFrame) -> bool:
        """Tell whether the runs reach the target, or else show a gain beyond their noise."""
        if self.target_cycle_s is not None:
            miss = _whole(measures, "cycle_s")["after"] / self.target_cycle_s - 1
            return bool(abs(miss) <= CYCLE_TOLERANCE)
        if self.target_vc is not None:
            miss = _whole(measures, "critical_vc")["after"] - self.target_vc
            return bool(abs(miss) <= VC_TOLERANCE)
        return bool(_whole(measures, "delay_s")["change_high"] < 0)

    def verdict(self, measures: pd.DataFrame, *, changed: bool, in_reach: bool) -> str:
        """Say what the runs show."""
        delay = _whole(measures, "delay_s")
        change = f"changes by {_interval(delay, 'change', '+.1f', ' s a vehicle')}"
        if self.target_cycle_s is not None:
            aim = f"a cycle of {self.target_cycle_s:g} s"
            found = _interval(_whole(measures, "cycle_s"), "after", ".1f", " s")
        elif self.target_vc is not None:
            aim = f"a critical v/c of {self.target_vc:g}"
            found = _interval(_whole(measures, "critical_vc"), "after", ".3f")
        elif not changed:
            return "No change: the predictor finds no timing within the limits with less delay."
        elif self.met(measures):
            return (
                f"Confirmed: delay {change}, or {100 * delay['change'] / delay['before']:+.0f} %."
            )
        elif delay["change_low"] > 0:
            return f"Not confirmed: the proposal is worse. Delay {change}."
        else:
            return f"Not confirmed: delay {change}, which may be chance. More seeds would tell."
        if self.met(measures):
            return f"Reached: asked for {aim}, the runs give {found}. Delay {change}."
        if in_reach:
            return f"Not reached: asked for {aim}, the runs give {found}. Delay {change}."
        return (
            f"Cannot be reached: no timing within the limits gives {aim}. The nearest gives "
            f"{found}, and delay {change}."
        )


def side_effects(results: Results, measures: pd.DataFrame) -> list[str]:
    """Name what the runs show to get worse, and what they warn of."""
    notes = []
    for _, row in measures[measures["change_low"] > 0].iterrows():
        if row["subject"] != "all":
            notes.append(f"the delay of {row['subject']} rises by {row['change']:.1f} s")
        elif row["measure"] in _HARMS:
            notes.append(f"{_HARMS[row['measure']]} from {row['before']:.2f} to {row['after']:.2f}")
    timings = {1: "before", 2: "after"}
    # The table shows each interval, and a paired change is far narrower than either mean.
    # Hazards are named once, not for each timing.
    others = results.warnings[~results.warnings["kind"].isin(["seeds", *HazardKind])]
    for warning in others.to_dict("records"):
        notes.append(f"{timings.get(warning['case_id'], 'runs')}: {warning['message']}")
    return notes
