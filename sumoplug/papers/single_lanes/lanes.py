"""The loaded lanes of a sweep: each one's inputs, its delay in every run, and every model's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from sumoplug._core import error_pct, interval_columns, mean_intervals
from sumoplug.analysis.comparison import COLUMNS, load_regime
from sumoplug.models import LANE_MODELS
from sumoplug.papers.common import (
    UNKNOWN,
    Interval,
    around,
    jackknife_half_width,
    not_below_zero,
    without_interval,
)
from sumoplug.results import Flag, Results, flagged_cases
from sumoplug.scenario import Scenario

MODELS = {model.name: model for model in LANE_MODELS if "delay_s" in model.quantities}
ON_WARNINGS = (
    "These figures have the luck of the draw taken out, and count queues beyond the network's "
    "edge. A warning about seeds concerns the plain means only."
)
_MEASURES = ["delay_s", "queue_delay_s", "beyond_line_s"]
_ALIKE = ["saturation_vph", "green_s", "cycle_s"]
_ENOUGH_GREENS = 200  # several times as many as a calibration has
_GIVEN = ["case_id", "movement", "phase", "saturation_vph", "opens_s", "green_s", "cycle_s"]


@dataclass(frozen=True)
class Lanes:
    """``facts`` has a row per case and lane, and a column per model; ``runs`` points into it."""

    facts: pd.DataFrame
    runs: pd.DataFrame

    @classmethod
    def of(cls, results: Results) -> Self:
        """Gather the lanes with traffic and a delay that can be trusted.

        Models get measured capacity and the asked flow.
        """
        runs = results.tables.get("lane_runs", pd.DataFrame())
        if runs.empty or not runs["vehicles"].any():
            raise ValueError(
                "no case has traffic in a fixed-time lane that one movement has to itself"
            )
        runs = runs[runs["vehicles"] > 0]
        runs = runs[~runs["case_id"].isin(flagged_cases(results.runs, "delay_s"))]
        if runs.empty:
            raise ValueError("every case's delay is flagged, for the reasons in the warnings")
        runs = runs.assign(lane=runs.groupby(["case_id", "movement"], sort=False).ngroup())
        given = runs.groupby("lane")[_GIVEN].first()
        given["grid"] = given["case_id"].map(results.cases.set_index("case_id")["grid"])
        given["calibrated_vph"] = given.eval("saturation_vph * green_s / cycle_s")
        given["green_s"] = _served_green_s(runs).fillna(given["green_s"])
        rows = [
            {**row, **_facts(results.scenario(row["case_id"]), row)}
            for row in given.to_dict("records")
        ]
        return cls(pd.DataFrame(rows, index=given.index), runs)

    def __len__(self) -> int:
        return len(self.facts)

    def where(self, keep: "pd.Series[bool]") -> Self:
        """Keep the lanes that ``keep`` marks; it may cover more lanes than these."""
        facts = self.facts[keep.reindex(self.facts.index, fill_value=False)]
        return type(self)(facts, self.runs[self.runs["lane"].isin(facts.index)])

    @cached_property
    def means(self) -> pd.DataFrame:
        """The facts, with each measure's mean over the seeds."""
        return self.facts.join(self.runs.groupby("lane")[_MEASURES].mean())

    @cached_property
    def _less_a_seed(self) -> list[Self]:
        seeds = self.runs["seed"]
        return [type(self)(self.facts, self.runs[seeds != seed]) for seed in seeds.unique()]

    def interval(self, statistic: Callable[[Self], Any]) -> Interval:
        """Give a statistic with its jackknife interval over seeds.

        Cases share their seeds, so their errors go together and must not be counted one by one.
        """
        if not len(self):
            return UNKNOWN
        value = float(statistic(self))
        if len(self._less_a_seed) < 2 or math.isnan(value):
            return without_interval(value)
        left_out = [float(statistic(lanes)) for lanes in self._less_a_seed]
        return around(value, float(jackknife_half_width(left_out)))

    def errors_pct(self, model: str, against: str = "delay_s") -> "pd.Series[float]":
        """Give a model's error in each lane."""
        return error_pct(self.means[model], self.means[against])

    def bias_pct(self, model: str) -> Interval:
        """Give a model's mean error against SUMO."""
        return self.interval(lambda lanes: lanes.errors_pct(model).mean())

    def mae_pct(self, model: str) -> Interval:
        """Give a model's mean absolute error against SUMO."""
        return not_below_zero(self.interval(lambda lanes: lanes.errors_pct(model).abs().mean()))

    def lead_pct(self, model: str, *rivals: str) -> Interval:
        """Give how far a model's mean absolute error lies below that of its best rival."""

        def lead(lanes: Lanes) -> float:
            own, *others = (lanes.errors_pct(name).abs().mean() for name in (model, *rivals))
            return float(min(others) - own)

        return self.interval(lead)

    def table(self, *columns: str) -> pd.DataFrame:
        """Give each lane's inputs and the facts named, and its measures with their intervals."""
        inputs = ["case_id", "grid", "movement", "saturation_vph", "green_s", "cycle_s"]
        inputs += ["capacity_vph", "flow_vph", "period_s", "x", "regime"]
        runs = self.runs
        totals = runs.assign(total_s=runs["measured_s"] * runs["vehicles"]).groupby("lane")
        return (
            self.facts[[*inputs, *columns]]
            .join(mean_intervals(runs, "lane", _MEASURES).set_index("lane"))
            .assign(plain_mean_s=totals["total_s"].sum() / totals["vehicles"].sum())
        )

    def comparison(self) -> pd.DataFrame:
        """Set every model beside the expected delay, in the columns of ``comparison.csv``."""
        table = self.table("phase", *MODELS).rename(
            columns={"delay_s": "simulated", "delay_s_low": "ci_low", "delay_s_high": "ci_high"}
        )
        kept = [name for name in table if name not in MODELS]
        rows = table.melt(kept, list(MODELS), "model", "predicted").sort_values(
            "case_id", kind="stable"
        )
        return rows.assign(
            measure="delay_s",
            subject="phase " + rows["phase"].astype(str),
            error_pct=error_pct(rows["predicted"], rows["simulated"]),
            inputs="asked volumes, measured capacity, set timings",
            leading=rows["model"].map(lambda name: MODELS[name].leading),
            note="",
            given_timings=False,
            cannot_be_run=False,
            flag=Flag.NONE.value,
        )[["case_id", "grid", *COLUMNS]]

    def capacity_check(self) -> pd.DataFrame:
        """Set the calibrated capacity beside what the runs' own saturated greens served."""
        rows = []
        keys = ["green_s", "cycle_s", "calibrated_vph"]
        for values, own in self.facts.groupby(keys):
            lanes = self.where(own["x"].notna())
            if (greens := lanes.runs["saturated_greens"].sum()) >= _ENOUGH_GREENS:
                served = interval_columns("served_vph", lanes.interval(Lanes._served_vph))
                rows.append(dict(zip(keys, values, strict=True), saturated_greens=greens) | served)
        return pd.DataFrame(rows, columns=None if rows else ["green_s"])

    def _served_vph(self) -> float:
        time_s = self.runs["saturated_greens"] @ self.runs["cycle_s"]
        return float(3600 * self.runs["served_veh"].sum() / time_s) if time_s else math.nan


def _served_green_s(runs: pd.DataFrame) -> "pd.Series[float]":
    """Give each lane's effective green by the sweep's saturated greens; NaN if they are too few.

    Above capacity, half a percent of it is worth several of delay, and a calibration is no finer
    than that.
    """
    totals = runs.groupby(_ALIKE)[["saturated_greens", "served_veh"]].transform("sum")
    greens = totals["saturated_greens"].where(totals["saturated_greens"] >= _ENOUGH_GREENS)
    green_s = 3600 * totals["served_veh"] / greens / runs["saturation_vph"]
    return green_s.groupby(runs["lane"]).first()


def _facts(scenario: Scenario, lane: dict[Any, Any]) -> dict[str, object]:
    period_s = scenario.run.period_s
    end_s = scenario.run.warmup_s + period_s
    profile = scenario.flow_profile(lane["movement"])
    starts_s, flows_vph = np.array([step for step in profile[1:] if step[0] < end_s]).T
    durations_s = np.diff([*starts_s, end_s])
    flow_vph = float(flows_vph @ durations_s / period_s)
    signal = lane["saturation_vph"], lane["green_s"], lane["cycle_s"]
    capacity_vph = lane["saturation_vph"] * lane["green_s"] / lane["cycle_s"]
    x = flow_vph / capacity_vph
    steps = durations_s.tolist(), flows_vph.tolist()
    constant = len(set(flows_vph)) == 1
    if constant:
        steps = [period_s], [flow_vph]
    return {
        "capacity_vph": capacity_vph,
        "flow_vph": flow_vph,
        "period_s": period_s,
        "warmup_s": scenario.run.warmup_s,
        "x": x,
        "regime": load_regime(x),
        "constant": constant,
        "steps": steps,
        "profile": profile,
        **{
            name: model.evaluate_profile(*steps, *signal).values["delay_s"]
            for name, model in MODELS.items()
        },
    }
