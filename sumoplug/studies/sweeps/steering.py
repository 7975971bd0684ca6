"""Join the strategies that a user gives to the cases that name them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from sumoplug.control.strategies import (
    NamedStrategy,
    StrategyLike,
    find_strategy,
    named_by,
    refuse_idle_parameters,
)
from sumoplug.errors import InputError
from sumoplug.scenario import NO_STRATEGY
from sumoplug.studies.experiments import Experiment
from sumoplug.studies.workers import Parcel, ship

Strategies: TypeAlias = StrategyLike | Sequence[StrategyLike] | None


def steer(experiment: Experiment, given: Strategies) -> tuple[Experiment, dict[str, Parcel]]:
    """Check every case's strategy, and pack the user's own by name.

    A strategy that is given to an experiment that names none steers all its cases.
    """
    found = _by_name(given)
    named = {case.scenario.signal.strategy for case in experiment.cases} - {NO_STRATEGY}
    if len(found) == 1 and not named:
        experiment = _steer_all(experiment, *found.values())
    elif unused := [name for name in found if name not in named]:
        levels = ", ".join(f'"{name}"' for name in (NO_STRATEGY, *found))
        raise InputError(
            f"{experiment.name}: no case names the strategy {unused[0]}; "
            f'add "signal.strategy" = [{levels}] to [vary]'
        )
    for case in experiment.cases:
        strategy = found.get(case.scenario.signal.strategy) or named_by(case.scenario)
        if strategy is not None:
            strategy.check(case.scenario)
        elif not named:
            refuse_idle_parameters(case.scenario)
    return experiment, {name: ship(own) for name, own in found.items() if not own.built_in}


def _steer_all(experiment: Experiment, strategy: NamedStrategy) -> Experiment:
    """Put a strategy in every case. A paper's claims are not of that control, so they go."""
    cases = [replace(case, scenario=strategy.put_into(case.scenario)) for case in experiment.cases]
    return replace(experiment, cases=tuple(cases), study=None)


def _by_name(given: Strategies) -> dict[str, NamedStrategy]:
    if given is None:
        return {}
    found: dict[str, NamedStrategy] = {}
    for each in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
        strategy = find_strategy(each)
        if found.setdefault(strategy.name, strategy) is not strategy:
            raise InputError(f"--strategy: two are named {strategy.name}; rename one class")
    return found
