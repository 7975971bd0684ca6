"""Time the predictor, and measure how far its answer depends on its random numbers.

Usage: ``python benchmarks/predictor.py [--sumo]``. Times are CPU seconds. With ``--sumo`` one
simulation of each testbed is timed too, for the ratio.
"""

import sys
import time
from statistics import fmean, median, stdev

from sumoplug import Scenario, load_experiment, load_scenario, simulate
from sumoplug.analysis.predictor import Trial, predict_site
from sumoplug.analysis.sites import Site


def predict_s(scenario: Scenario) -> float:
    """Time one prediction, from the loaded scenario to its figures."""
    start_s = time.process_time()
    predict_site(Site(scenario, scenario.flows_vph()))
    return time.process_time() - start_s


def scatter_pct(scenario: Scenario) -> list[float]:
    """Give the standard deviation of cycle and delay over other draws of the vehicles."""
    site = Site(scenario, scenario.flows_vph())
    found = [Trial(site, seed=seed).estimate(site).overall for seed in range(10)]
    columns = [[figures[name] for figures in found] for name in ("cycle_s", "delay_s")]
    return [100 * stdev(values) / fmean(values) for values in columns]


def main() -> None:
    """Print the times."""
    for name in ("basic", "nema"):
        scenario = load_scenario(name)
        took_s = median(predict_s(scenario) for _ in range(5))
        cycle_pct, delay_pct = scatter_pct(scenario)
        print(f"{name}: {took_s:.3f} s; scatter {cycle_pct:.1f} % cycle, {delay_pct:.1f} % delay")
        if "--sumo" in sys.argv:
            simulate(scenario)  # fills the caches
            start_s = time.process_time()
            simulate(scenario)
            ratio = (time.process_time() - start_s) / took_s
            replications = Trial(Site(scenario, scenario.flows_vph())).replications
            print(f"  {replications} replications, in 1/{ratio:.1f} of the time of one SUMO run")
    times_s = [predict_s(case.scenario) for case in load_experiment("predictor").cases]
    print(
        f"{len(times_s)} held-out sites: median {median(times_s):.3f} s, most {max(times_s):.3f} s"
    )
    hours = [{"duration_s": 3600, "factor": 1.2 - abs(hour - 12) / 12} for hour in range(24)]
    day = {"run.period_s": 86_400, "traffic.profile": hours}
    harder = {
        "nema at 1300 veh/h": load_scenario("nema", volume_vph=1300),
        "nema at 3000 veh/h": load_scenario("nema", volume_vph=3000),
        "nema for 4 hours": load_scenario("nema", overrides={"run.period_s": 4 * 3600}),
        "nema for a week": load_scenario("nema", overrides={"run.period_s": 7 * 86_400}),
        "nema for a day of changing demand": load_scenario("nema", overrides=day),
    }
    for name, scenario in harder.items():
        print(f"{name}: {predict_s(scenario):.3f} s")


if __name__ == "__main__":
    main()
