"""Match profiles with the paper's Tables 5 and 6, and regress as its equations 45 to 48 do."""

from dataclasses import replace
from functools import partial
from importlib.resources import files

import numpy as np
import pandas as pd

from sumoplug._core import Floats, interval_columns
from sumoplug.papers.common import Interval, without_interval
from sumoplug.papers.single_lanes import CHAIN, Lanes, Signal, delays_s, draw_arrivals_s
from sumoplug.results import Results

# The model columns of the tables follow from this capacity and cycle.
_CAPACITY_VPH = 1000
_CYCLE_S = 90
_TOLERANCE = 0.015  # of the capacity
KEYS = ["period_min", "x", "dissipation_x"]
_PAPER = {  # by model and whether the line has an intercept: equation, intercept and slope
    ("akgungor_1", True): (45, -0.05, 0.9850),
    ("akgungor_1", False): (46, 0.0, 0.9847),
    ("akgungor_2", True): (47, 1.18, 0.9801),
    ("akgungor_2", False): (48, 0.0, 0.9862),
}


def netsim_table() -> pd.DataFrame:
    """Give the published delays, and mark the 46 that reproduce the published regressions."""
    with (files(__package__) / "netsim.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#")
    return table.assign(regressed=(table["x"] < 1.4) | (table["period_min"] < 30))


def _last_vph(facts: pd.DataFrame) -> "pd.Series[float]":
    return facts["profile"].map(lambda profile: profile[-1][1]).astype(float)


def table_keys(facts: pd.DataFrame) -> pd.DataFrame:
    """Name each lane's profile as the paper's tables do."""
    keys = {
        "period_min": facts["period_s"] / 60,
        "x": facts["flow_vph"] / _CAPACITY_VPH,
        "dissipation_x": _last_vph(facts) / _CAPACITY_VPH,
    }
    return pd.DataFrame(keys).round(3)


def with_netsim(lanes: Lanes, *, any_capacity: bool = False) -> Lanes:
    """Add NETSIM's delay to each lane that has the paper's capacity, cycle and demand."""
    facts = lanes.facts
    facts = facts.assign(dissipation_x=_last_vph(facts) / facts["capacity_vph"])
    found = table_keys(facts).merge(netsim_table().astype({"period_min": float}), "left", KEYS)
    same_capacity = (facts["capacity_vph"] / _CAPACITY_VPH - 1).abs() <= _TOLERANCE
    alike = (same_capacity | any_capacity) & (facts["cycle_s"] == _CYCLE_S)
    found = found.set_index(facts.index)
    facts = facts.assign(
        netsim_s=found["netsim_s"].where(alike), regressed=found["regressed"].eq(True) & alike
    )
    return replace(lanes, facts=facts)


def line(simulated: pd.Series, predicted: pd.Series, *, intercept: bool) -> dict[str, float]:
    """Regress a model on the simulation, which the paper takes as the independent variable."""
    x, y = simulated.to_numpy(dtype=float), predicted.to_numpy(dtype=float)
    if len(x) < 3 or not np.ptp(x) > 0 or not np.ptp(y) > 0:
        return dict.fromkeys(("intercept_s", "slope", "r_squared"), np.nan)
    slope, constant = np.polyfit(x, y, 1) if intercept else (x @ y / (x @ x), 0.0)
    explained = 1 - np.mean((y - constant - slope * x) ** 2) / y.var()
    return {"intercept_s": constant, "slope": slope, "r_squared": explained}


def regressions(profiles: Lanes) -> pd.DataFrame:
    """Give equations 45 to 48 against SUMO, for the paper's own cases and for all."""
    rows = []
    groups = {"as in the paper": profiles.where(profiles.facts["regressed"]), "all": profiles}
    for name, lanes in groups.items():
        for (model, free), (equation, intercept_s, slope) in _PAPER.items():
            row = {"profiles": name, "cases": len(lanes), "equation": equation, "model": model}
            row |= {"paper_intercept_s": intercept_s, "paper_slope": slope}
            for term in ("intercept_s", "slope", "r_squared"):
                mean, low, high = lanes.interval(partial(_term, model=model, free=free, term=term))
                if term == "r_squared":
                    high = min(high, 1)
                row |= interval_columns(term, (mean, low, high))
            rows.append(row)
    return pd.DataFrame(rows)


def _term(lanes: Lanes, model: str, free: bool, term: str) -> float:
    return line(lanes.means["delay_s"], lanes.means[model], intercept=free)[term]


def with_point_queue(results: Results, profiles: Lanes) -> Lanes:
    """Add a point queue's delay in the peak, and the highest value of its running mean.

    Unlike the formulas and the chain, this queue has the initial period, and meets the peak at the
    same point in the cycle as SUMO. The running mean is a reading of the paper's "average maximum
    delay": it goes on rising after the peak, while newcomers still meet a long queue.
    """
    found = [
        _point_queue_s(lane, results.scenario(lane["case_id"]).traffic.arrivals)
        for _, lane in profiles.facts.iterrows()
    ]
    columns = pd.DataFrame(found, profiles.facts.index, ["point_queue_s", "running_mean_s"], float)
    return replace(profiles, facts=profiles.facts.join(columns))


def _evenly_spaced_s(profile: list[tuple[float, float]], end_s: float) -> Floats:
    """Give arrivals at constant headways, a row for each of many times of the first."""
    starts_s, flows_vph = np.array([step for step in profile if step[0] < end_s]).T
    edges_s = np.append(starts_s, end_s)
    expected = np.append(0, np.cumsum(np.diff(edges_s) * flows_vph / 3600))
    places_veh = np.arange(int(expected[-1])) + np.linspace(0, 1, 50, endpoint=False)[:, None]
    return np.asarray(np.interp(places_veh, expected, edges_s))


def _point_queue_s(lane: pd.Series, arrivals: str) -> tuple[float, float]:
    headway_s = 3600 / lane["saturation_vph"]
    signal = Signal(lane["opens_s"], lane["green_s"], lane["cycle_s"], headway_s)
    end_s = lane["warmup_s"] + 2 * lane["period_s"] + 2 * signal.cycle_s
    if arrivals in ("constant", "uniform"):
        arrival_s = _evenly_spaced_s(lane["profile"], end_s)
    else:
        arrival_s = draw_arrivals_s(lane["profile"], end_s, 400_000, seed=0)
    counted = arrival_s >= lane["warmup_s"]
    elapsed_s = arrival_s[counted] - lane["warmup_s"]
    delay_s = delays_s(arrival_s, signal)[counted]
    cycle = (elapsed_s // signal.cycle_s).astype(int)
    running_s = np.bincount(cycle, delay_s).cumsum() / np.maximum(np.bincount(cycle).cumsum(), 1)
    return float(delay_s[elapsed_s < lane["period_s"]].mean()), float(running_s.max())


def gaps(profiles: Lanes) -> pd.DataFrame:
    """Trace Model 1's and NETSIM's mean excess over SUMO to their causes."""
    published = profiles.where(profiles.facts["regressed"])
    steps = [
        ("Model 1 less the exact chain: the formula", profiles, "akgungor_1", CHAIN),
        ("Chain less point queue: how the peak starts", profiles, CHAIN, "point_queue_s"),
        ("Point queue less SUMO: car-following", profiles, "point_queue_s", "delay_s"),
        ("Model 1 less SUMO", profiles, "akgungor_1", "delay_s"),
        ("NETSIM less SUMO", published, "netsim_s", "delay_s"),
        ("NETSIM less the highest running mean", published, "netsim_s", "running_mean_s"),
    ]
    rows = []
    for text, lanes, first, second in steps:
        found = mean_gap_s(lanes, first, second)
        if second != "delay_s":  # only SUMO's delay depends on the seeds
            found = without_interval(found[0])
        rows.append(
            {"difference": text, "profiles": len(lanes), **interval_columns("mean_s", found)}
        )
    return pd.DataFrame(rows)


def mean_gap_s(lanes: Lanes, first: str, second: str) -> Interval:
    """Give how far one delay lies above another, as a mean over the lanes."""
    return lanes.interval(lambda own: (own.means[first] - own.means[second]).mean())


def dissipation(profiles: Lanes) -> pd.DataFrame:
    """Give each peak's delay before the heaviest dissipation, less that before the lightest."""
    rows = []
    keys = ["capacity_vph", "period_s", "x"]
    columns = ["delay_s", "netsim_s", "running_mean_s"]
    # Less the peak's own delay in the same draws, whose noise would otherwise swamp the difference.
    means = profiles.means.copy()
    means["running_mean_s"] -= means["point_queue_s"]
    for key, own in means.sort_values("dissipation_x").groupby(keys):
        light, heavy = own.iloc[0], own.iloc[-1]
        if heavy["dissipation_x"] > light["dissipation_x"]:
            rows.append((*key, *(heavy[name] - light[name] for name in columns)))
    return pd.DataFrame(rows, columns=[*keys, "sumo_s", *columns[1:]])
