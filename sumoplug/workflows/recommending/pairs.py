"""Run the present timing and a proposed one in SUMO, on the same seeds."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sumoplug.errors import SimulationError
from sumoplug.results import Results
from sumoplug.scenario import Scenario
from sumoplug.studies.sweeps import shortfall, sweep
from sumoplug.workflows.recommending.searching import Plan, Setting


@dataclass(frozen=True)
class PairedRuns:
    """How and where to run a scenario's pairs, of which there are `seeds`."""

    scenario: Scenario
    seeds: int
    jobs: int | None
    out: Path
    progress: bool

    def run(self, plan: Plan, first_seed: int) -> Results:
        """Run the present timing as case 1, and the plan as case 2."""
        levels = {"before": _present_settings(self.scenario), "after": _settings(plan)}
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
                experiment, jobs=self.jobs, out=self.out, report=False, progress=self.progress
            )
        if not results.complete:
            raise SimulationError(shortfall(results))
        return results


def _present_settings(scenario: Scenario) -> dict[str, float]:
    return {
        f"phase.{number}.{key}": value
        for number, phase in scenario.phase.items()
        for key, value in phase.model_dump(include=set(Setting._fields)).items()
    }


def _settings(plan: Plan) -> dict[str, float]:
    return {
        f"phase.{number}.{key}": value
        for number, setting in plan.items()
        for key, value in setting._asdict().items()
    }
