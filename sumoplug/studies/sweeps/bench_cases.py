"""Which cases of an experiment go to a real controller."""

from dataclasses import replace

from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from sumoplug.studies.experiments import Case, Experiment

SECOND_CONTROLLER = "second controller"
"""A grid of this name, as TTI's study has, goes to the bench in place of SUMO's own program."""


def bench_cases(experiment: Experiment) -> list[Case]:
    """Give the cases that need a controller outside."""
    return [case for case in experiment.cases if case.scenario.signal.kind.outside]


def put_on_bench(experiment: Experiment, ntcip: str | None) -> Experiment:
    """Choose the cases for the controller: those that ask, or the second's grid, or else all."""
    if asking := bench_cases(experiment):
        if ntcip is None:
            raise InputError(
                f'{asking[0].scenario.name}: signal.control: "ntcip" needs a controller; '
                "give --ntcip HOST:PORT --bench"
            )
        return experiment
    if ntcip is None:
        return experiment
    if experiment.study and SECOND_CONTROLLER not in experiment.grids:
        raise InputError(
            f'{experiment.name}: has no grid "{SECOND_CONTROLLER}" for the bench; leave out '
            '--quick, or set "signal.control" = "ntcip" in a grid of your own'
        )
    every = SECOND_CONTROLLER not in experiment.grids
    cases = [_on_bench(c) if every or c.grid == SECOND_CONTROLLER else c for c in experiment.cases]
    return replace(experiment, cases=tuple(cases))


def _on_bench(case: Case) -> Case:
    signal = case.scenario.signal
    replaces_sumo = signal.kind.runs_in_sumo and case.grid == SECOND_CONTROLLER
    if signal.control != "actuated" and not replaces_sumo:
        raise InputError(
            f"{case.scenario.name}: signal.control: a bench controller runs actuated and free, not "
            f'"{signal.control}"; write "ntcip" in just the cases that are for the bench'
        )
    overrides = {"signal.control": "ntcip"}
    return replace(case, scenario=load_scenario(case.scenario, overrides=overrides))
