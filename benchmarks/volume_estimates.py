"""Score the stop-line volume estimates against simulated 15-minute volumes.

Start-up losses are fitted to the counts of one long run, whose seed is not among those scored.
It takes about three minutes of one core.
"""

from itertools import product
from typing import Any

import pandas as pd

from sumoplug._core import error_pct, mean_interval
from sumoplug.analysis import calibrate_start_losses, estimate_volumes
from sumoplug.scenario import load_scenario
from sumoplug.simulation import Simulation, simulate

FIT_SEED = 101
SEEDS = range(1, 11)
VOLUMES_VPH = (300, 600, 800, 1000)
GAPS_S = (1.1, 3.0, 5.0)
OVERLOAD_VPH = 1600
PERIOD_S = 900
ESTIMATES = ["ours", "TTI", "TTI calibrated"]
OTHER_SITES: dict[str, dict[str, Any]] = {
    "40 ft loops": {"phase.*.detector.length_ft": 40},
    "20 ft loops": {"phase.*.detector.length_ft": 20},
    "10 % heavy vehicles": {"traffic.heavy_pct": 10},
    "bunched arrivals": {"traffic.arrivals": "bunched"},
    "fixed time": {"signal.control": "fixed", "phase.*.green_s": 12}
    | {f"phase.{number}.green_s": 28 for number in (2, 4, 6, 8)},
}


def counts(run: Simulation, start_s: float) -> pd.DataFrame:
    """Count the vehicles due at the stop line in one period, by phase."""
    due = run.vehicles[run.vehicles["arrival_s"].between(start_s, start_s + PERIOD_S, "left")]
    phase = {name: run.scenario.calling_phases(name)[0] for name in run.scenario.movements}
    volumes = due["movement"].map(phase).value_counts() * 3600 / PERIOD_S
    table = volumes.rename_axis("phase").reset_index(name="volume_vph")
    return table.assign(start_s=start_s, end_s=start_s + PERIOD_S)


def fit() -> pd.DataFrame:
    """Calibrate on an hour at each volume."""
    profile = [{"duration_s": 3600, "factor": volume / 1000} for volume in VOLUMES_VPH]
    settings = {"traffic.profile": profile, "run.period_s": 3600 * len(profile)}
    scenario = load_scenario("nema", volume_vph=1000, gap_s=3, overrides=settings)
    run = simulate(scenario, FIT_SEED)
    starts_s = [scenario.run.warmup_s + PERIOD_S * n for n in range(4 * len(profile))]
    return calibrate_start_losses(run.events, scenario, pd.concat(counts(run, s) for s in starts_s))


def errors(
    losses: pd.DataFrame, volume_vph: float, gap_s: float, seed: int, site: str = ""
) -> pd.DataFrame:
    """Give each phase's errors in one run, in per cent."""
    settings = OTHER_SITES.get(site)
    scenario = load_scenario("nema", volume_vph=volume_vph, gap_s=gap_s, overrides=settings)
    run = simulate(scenario, seed)
    start_s = scenario.run.warmup_s
    inputs = run.events, scenario, start_s, start_s + PERIOD_S
    plain = estimate_volumes(*inputs)
    fitted = estimate_volumes(*inputs, start_losses=losses)
    true_vph = plain["phase"].map(counts(run, start_s).set_index("phase")["volume_vph"])
    found = plain["estimated_volume_vph"], plain["tti_volume_vph"], fitted["tti_volume_vph"]
    return plain.assign(
        **{name: error_pct(vph, true_vph) for name, vph in zip(ESTIMATES, found, strict=True)},
        kind=plain["phase"].mod(2).map({0: "through", 1: "left"}),
        volume=volume_vph,
        seed=seed,
        site=site,
    )


def show(table: pd.DataFrame, by: list[str]) -> None:
    """Print mean absolute errors with their intervals over the seeds, and the bias."""

    def score(values: "pd.Series[float]") -> str:
        seeds = table.loc[values.index, "seed"]
        mean, _, high = mean_interval(values.abs().groupby(seeds).mean())
        return f"{mean:.1f} ± {high - mean:.1f} ({values.mean():+.1f})"

    print(table.groupby(by, sort=False)[ESTIMATES].agg(score).to_string(), end="\n\n")


def main() -> None:
    """Print the fitted losses, the scores, and how often the lower-bound flags are raised."""
    losses = fit()
    print(losses.to_string(index=False), end="\n\n")
    cases = [*product(VOLUMES_VPH, GAPS_S, SEEDS), *product([OVERLOAD_VPH], [3.0], SEEDS)]
    table = pd.concat((errors(losses, *case) for case in cases), ignore_index=True)
    print("Mean absolute error ± 95 % interval (bias), per cent")
    show(table.sort_values(["kind", "volume"]), ["kind", "volume"])
    show(table[table["volume"] < OVERLOAD_VPH], ["kind"])
    others = (errors(losses, 800, 3, seed, site) for site in OTHER_SITES for seed in SEEDS[:5])
    show(pd.concat(others, ignore_index=True), ["site", "kind"])
    flags = ["estimate_is_lower_bound", "tti_is_lower_bound"]
    print("Share flagged", table.groupby(["kind", "volume"])[flags].mean().round(2), sep="\n")


if __name__ == "__main__":
    main()
