"""Compare the yellows of imported coordinated plans with the Yield row of their Synchro files.

Usage: python scripts/check_utdf_yields.py FILE... [--step-s 0.1] [--loops-only]

The real controller runs each plan with every loop on. A phase that no loop can hold, such as one
for pedestrians or trains, is saturated by max recall instead; --loops-only leaves it as imported
and does not score it. The import does not read Yield, so the judge is Synchro.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sumoplug._core import EPSILON_S, Event
from sumoplug.control import Controller
from sumoplug.importers.utdf import UtdfFile, import_signal, list_signals
from sumoplug.scenario import Scenario, load_scenario

SETTLING_CYCLES, SCORED_CYCLES = 2, 4


class PhaseCheck(NamedTuple):
    """How long after the file's Yield a phase's yellow began, in each scored cycle."""

    phase: int
    late_s: list[float]

    def agrees(self, step_s: float) -> bool:
        """Tell whether it came once in every cycle, at the first step from Yield."""
        on_time = all(-EPSILON_S <= late_s < step_s - EPSILON_S for late_s in self.late_s)
        return on_time and len(self.late_s) == SCORED_CYCLES


def coordinated_controllers(file: UtdfFile) -> list[str]:
    """Give the nodes under which coordinated plans are filed."""
    return list(list_signals(file).query("control == 'coordinated' and node == controller").node)


def unsaturated_phases(scenario: Scenario) -> set[int]:
    """Give the phases that neither their loops nor a recall can keep green."""
    holding = [loop for loop in scenario.loops if loop.detector.mode == "presence"]
    extended = {loop.phase for loop in holding if loop.detector.extend}
    return {n for n, own in scenario.phase.items() if n not in extended and own.recall != "max"}


def saturated_yellows(scenario: Scenario, step_s: float, end_s: float) -> dict[int, list[float]]:
    """Give the times of each phase's yellows with every loop on."""
    controller = Controller(scenario, step_s=step_s)
    for loop in scenario.loops:
        controller.detector(loop.channel, True, 0.0)
    time_s = 0.0
    while time_s < end_s:
        controller.step(time_s)
        time_s = controller.next_move_s(time_s)
    yellows_s = defaultdict(list)
    for time_s, code, phase in controller.events:
        if code == Event.YELLOW_BEGIN:
            yellows_s[phase].append(time_s)
    return yellows_s


def check_controller(
    file: UtdfFile, node: str, scenario: Scenario, step_s: float, *, loops_only: bool = False
) -> Iterator[PhaseCheck]:
    """Run one imported signal, and compare each saturated phase with the file."""
    controller = file.controllers[node]
    cycle_s = file.records("Timeplans", controller).number("Cycle Length") or 0.0
    scored = set(scenario.phase)
    if loops_only:
        scored -= unsaturated_phases(scenario)
    elif recalls := {f"phase.{n}.recall": "max" for n in unsaturated_phases(scenario)}:
        scenario = load_scenario(scenario, overrides=recalls)
    end_s = (SETTLING_CYCLES + SCORED_CYCLES + 2) * cycle_s
    yellows_s = saturated_yellows(scenario, step_s, end_s)
    for phase in sorted(scored):
        yield_s = file.records("Phases", controller).number("Yield", f"D{phase}") or 0.0
        late_s = []
        for time_s in yellows_s[phase]:
            cycle = round((time_s - yield_s) / cycle_s)
            if SETTLING_CYCLES <= cycle < SETTLING_CYCLES + SCORED_CYCLES:
                late_s.append(round(time_s - yield_s - cycle * cycle_s, 3))
        yield PhaseCheck(phase, late_s)


def main() -> None:
    """Print every phase that differs, and then the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--step-s", type=float, default=0.1)
    parser.add_argument("--loops-only", action="store_true")
    arguments = parser.parse_args()
    step_s = arguments.step_s
    controllers, phases = [], []
    for path in arguments.files:
        file = UtdfFile(path)
        for node in coordinated_controllers(file):
            scenario = import_signal(file, node).scenario
            if scenario.plan is None:
                print(f"{path.name} {node}: imported without its plan")
                continue
            checks = list(
                check_controller(file, node, scenario, step_s, loops_only=arguments.loops_only)
            )
            phases += [check.agrees(step_s) for check in checks]
            controllers.append(all(check.agrees(step_s) for check in checks))
            for check in checks:
                if not check.agrees(step_s):
                    print(f"{path.name} {node}: phase {check.phase} is late by {check.late_s} s")
    print(f"{sum(controllers)} of {len(controllers)} controllers agree in every phase")
    print(f"{sum(phases)} of {len(phases)} phases end at the first {step_s:g} s step from Yield")


if __name__ == "__main__":
    main()
