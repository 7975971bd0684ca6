"""From what a user gives and what a scenario names, to the strategy of one run."""

import inspect
from dataclasses import dataclass
from typing import Any, TypeAlias

from sumoplug.control.strategies.max_pressure import MaxPressure
from sumoplug.control.strategies.protocol import Strategy
from sumoplug.control.strategies.user_code import load_class
from sumoplug.errors import InputError
from sumoplug.scenario import NO_STRATEGY, Scenario, load_scenario

StrategyLike: TypeAlias = Strategy | type[Strategy] | str
"""An object, a class, the name of a built-in, or ``FILE.py:CLASS``."""

BUILT_IN: dict[str, type[Strategy]] = {"max_pressure": MaxPressure}


@dataclass(frozen=True)
class NamedStrategy:
    """A class or an object, the name by which files know it, and the text of its file if known."""

    name: str
    logic: Any
    source: str = ""

    @property
    def built_in(self) -> bool:
        """Whether it ships with the package."""
        return BUILT_IN.get(self.name) is self.logic

    def check(self, scenario: Scenario) -> None:
        """Refuse parameters that it does not take, without running any of the user's code."""
        parameters, where = scenario.signal.parameters, f"{scenario.name}: signal.parameters"
        if not isinstance(self.logic, type):
            if parameters:
                raise InputError(f"{where}: an object takes none; give the class {self.name}")
            return
        signature = inspect.signature(self.logic)
        try:
            signature.bind(**parameters)
        except TypeError as error:
            takes = ", ".join(signature.parameters) or "none"
            raise InputError(f"{where}: {error}; {self.name} takes {takes}") from None
        if self.built_in:
            self.logic(**parameters)

    def make(self, scenario: Scenario) -> Strategy:
        """Give the object for one run."""
        self.check(scenario)
        is_class = isinstance(self.logic, type)
        strategy: Strategy = self.logic(**scenario.signal.parameters) if is_class else self.logic
        return strategy

    def put_into(self, scenario: Scenario) -> Scenario:
        """Give the scenario with this as its strategy, so that its results say what ran."""
        return load_scenario(scenario, overrides={"signal.strategy": self.name})


def find_strategy(given: StrategyLike) -> NamedStrategy:
    """Take a strategy as a user gives it. Only ``FILE.py:CLASS`` imports code."""
    source = ""
    logic: object
    if isinstance(given, str):
        if given in BUILT_IN:
            return NamedStrategy(given, BUILT_IN[given])
        logic, source = load_class(given, list(BUILT_IN))
        name = given.rpartition(":")[2]
    else:
        logic = given
        name = (given if isinstance(given, type) else type(given)).__name__
    if not callable(getattr(logic, "step", None)):
        raise InputError(f"strategy: {name} does not fit; it needs a method step(signal, time_s)")
    return NamedStrategy(name, logic, source)


def named_by(scenario: Scenario) -> NamedStrategy | None:
    """Give the built-in that a scenario names. Any other must be given as well as named."""
    name = scenario.signal.strategy
    if name == NO_STRATEGY:
        return None
    if name not in BUILT_IN:
        raise InputError(
            f"{scenario.name}: signal.strategy: {name} is not built in ({', '.join(BUILT_IN)}), "
            f"and a file cannot load code; give --strategy FILE.py:{name}, or strategy= in Python"
        )
    return find_strategy(name)


def steered(scenario: Scenario, given: StrategyLike | None) -> tuple[Scenario, Strategy | None]:
    """Give a single run's scenario and strategy. One that is given wins over one that is named."""
    found = named_by(scenario) if given is None else find_strategy(given)
    if found is None:
        refuse_idle_parameters(scenario)
        return scenario, None
    scenario = found.put_into(scenario)
    return scenario, found.make(scenario)


def refuse_idle_parameters(scenario: Scenario) -> None:
    """Refuse parameters that no strategy gets: the same results would read as a finding."""
    if scenario.signal.parameters:
        raise InputError(
            f"{scenario.name}: signal.parameters: have no effect without a strategy; "
            "give --strategy, or set signal.strategy"
        )
