"""Run the present timing and a proposed one in SUMO, on the same seeds."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug.analysis.measures import cut_off_greens
from sumoplug.errors import SimulationError
from sumoplug.results import START, Results
from sumoplug.scenario import Scenario
from sumoplug.studies.sweeps import shortfall, sweep
from sumoplug.workflows.recommending.settings import Timing, overrides, present_timing

ALL_PHASES = 0
_MOST_LOGGED_SEEDS = 500  # a sweep keeps the logs of no more than twice as many runs


@dataclass(frozen=True)
class PairedRuns:
    """How and where to run a scenario's pairs, of which there are `seeds`."""

    scenario: Scenario
    seeds: int
    jobs: int | None
    out: Path
    progress: bool

    def run(self, timing: Timing, first_seed: int) -> Results:
        """Run the present timing as case 1, and another as case 2."""
        timings = {"before": present_timing(self.scenario), "after": timing}
        levels = {name: overrides(self.scenario, own) for name, own in timings.items()}
        experiment: dict[str, Any] = {
            "name": self.scenario.name,
            "scenario": self.scenario,
            "seeds": list(range(first_seed, first_seed + self.seeds)),
        }
        if levels["before"] == levels["after"]:  # one grid may not hold two cases that are alike
            experiment["grid"] = [{"name": name, "set": values} for name, values in levels.items()]
        else:
            experiment["vary"] = {"timing": levels}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "incomplete results", RuntimeWarning)
            results = sweep(
                experiment,
                jobs=self.jobs,
                out=self.out,
                events=self.seeds <= _MOST_LOGGED_SEEDS,
                report=False,
                progress=self.progress,
            )
        if not results.complete:
            raise SimulationError(shortfall(results))
        return results


def cut_off_shares(results: Results) -> pd.DataFrame:
    """Give the share of greens that cut off a queue, by run and phase, and for `ALL_PHASES`."""
    columns = ["case_id", "seed", "phase", "cut_off_share"]
    if "events" not in results:
        return pd.DataFrame(columns=columns)
    logs = dict(iter(results["events"].groupby("DeviceId")))
    vehicles = results["vehicles"]
    scenarios = {
        case_id: results.scenario(case_id) for case_id in results.cases["case_id"].tolist()
    }
    rows = []
    for run_id, case_id, seed in results.runs[["run_id", "case_id", "seed"]].to_numpy().tolist():
        log = logs[run_id]
        times_s = (log["TimeStamp"] - START).dt.total_seconds()
        events = pd.DataFrame(
            {"time_s": times_s, "code": log["EventId"], "parameter": log["Parameter"]}
        )
        found = cut_off_greens(scenarios[case_id], events, vehicles[vehicles["run_id"] == run_id])
        shares = {ALL_PHASES: found.share, **found.phases.set_index("phase")["cut_off_share"]}
        rows += [(case_id, seed, phase, share) for phase, share in shares.items()]
    return pd.DataFrame(rows, columns=columns)
