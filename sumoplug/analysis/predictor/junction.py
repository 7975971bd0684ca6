"""Join the predictor's lanes, heads and loops to a signal, and run a replication."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from sumoplug._core import Floats, Movement, Turn
from sumoplug.analysis.predictor.arrivals import Vehicles
from sumoplug.analysis.predictor.lane_plan import LanePlan, measured_lanes
from sumoplug.analysis.predictor.lanes import Head, LaneQueue
from sumoplug.analysis.predictor.signal import Green, Places, Press, Signal
from sumoplug.analysis.sites import Site
from sumoplug.scenario import Scenario, red_indication

_STRIDE_S = 20.0  # beyond the period, how often to ask whether its vehicles have left


class Replication(NamedTuple):
    """The starts of cycles, each phase's greens, and the delay of each lane's vehicles."""

    crossings_s: list[float]
    greens: dict[int, list[Green]]
    delays_s: dict[str, Floats]
    finished: bool


class Junction:
    """A site made ready to run."""

    def __init__(self, site: Site, vehicles: dict[str, Vehicles]) -> None:
        scenario = site.scenario if site.fixed else _under_our_controller(site.scenario)
        self._scenario = scenario
        loops = () if site.fixed else scenario.loops
        self._loops = [loop for loop in loops if loop.lane.name in vehicles]
        measured = measured_lanes(site, vehicles)
        self._plans: dict[str, LanePlan] = {}
        for lane in scenario.lanes:
            if lane.name in vehicles:
                own_loops = [loop for loop in loops if loop.lane == lane]
                self._plans[lane.name] = LanePlan(
                    scenario, lane, vehicles[lane.name], own_loops, measured.get(lane.name)
                )
        self._movements = scenario.movements
        self._foes = {movement: self._find_foes(movement) for movement in self._movements}

    def _turns_on_red(self, movement: Movement) -> bool:
        return red_indication(self._scenario, movement) == "s"

    def _find_foes(self, movement: Movement) -> list[str]:
        """Name the lanes in which a permitted left turn, or a right turn on red, needs a gap."""
        lanes = [plan.lane for plan in self._plans.values()]
        permitted = any(movement in phase.permitted for phase in self._scenario.phase.values())
        if movement.turn is Turn.LEFT and permitted:
            facing = [lane for lane in lanes if lane.approach == movement.opposing_approach]
            return [lane.name for lane in facing if lane.turns != Turn.LEFT]
        if self._turns_on_red(movement):
            through = Movement.of(movement.exit_direction, Turn.THROUGH)
            joined = [lane.name for lane in lanes if through in lane.movements]
            return joined[-1:]  # only the one nearest the kerb
        return []

    def _head(self, movement: Movement) -> Head:
        serving = [phase for phase in self._scenario.phase.values() if movement in phase.served]
        clearance_s = max((phase.clearance_s for phase in serving), default=0.0)
        return Head(self._turns_on_red(movement), clearance_s)

    def run(self, index: int, presses: list[Press], end_s: float) -> Replication:
        """Run until the period's vehicles have left and its last cycle has closed, or the end."""
        heads = {movement: self._head(movement) for movement in self._movements}
        queues = {name: plan.queue(index, heads) for name, plan in self._plans.items()}
        self._join(heads, queues)
        signal = Signal(self._scenario, heads, self._loops, self._places(queues), presses)
        time_s, finished = self._drain(signal, queues.values(), end_s)
        delays_s = {
            name: plan.delays_s(index, queues[name], time_s) for name, plan in self._plans.items()
        }
        return Replication(signal.crossings_s, signal.greens, delays_s, finished)

    def _join(self, heads: dict[Movement, Head], queues: dict[str, LaneQueue]) -> None:
        """Tell each head its lanes and its foes, and each foe who yields to it."""
        for name, plan in self._plans.items():
            for movement in plan.lane.movements:
                heads[movement].lanes.append(queues[name])
        for movement, names in self._foes.items():
            head = heads[movement]
            head.foes = [queues[name] for name in names]
            for foe in head.foes:
                foe.yielders += head.lanes

    def _places(self, queues: dict[str, LaneQueue]) -> Places:
        return {
            loop.channel: (queues[name], place)
            for name, plan in self._plans.items()
            for place, loop in enumerate(plan.loops)
        }

    def _drain(
        self, signal: Signal, queues: Iterable[LaneQueue], end_s: float
    ) -> tuple[float, bool]:
        """Give the time at which the run stops, and whether the period's vehicles have left."""
        period_end_s = self._scenario.run.warmup_s + self._scenario.run.period_s
        awaited = {queue: bisect_left(queue.arrival_s, period_end_s) for queue in queues}
        time_s = period_end_s
        while True:
            signal.run(time_s)
            for queue in awaited:
                queue.advance(time_s)
            finished = all(queue.have_left(count, time_s) for queue, count in awaited.items())
            closed = bool(signal.crossings_s) and signal.crossings_s[-1] >= period_end_s
            if (finished and (closed or signal.resting)) or time_s >= end_s:
                return time_s, finished
            time_s += _STRIDE_S


def _under_our_controller(scenario: Scenario) -> Scenario:
    """Let our controller stand in for SUMO's program, with gaps that no feedback moves."""
    control = "coordinated" if scenario.is_coordinated else "actuated"
    signal = scenario.signal.model_copy(update={"control": control})
    coordination = scenario.coordination
    if coordination is not None and scenario.signal.kind.runs_in_sumo:
        coordination = coordination.model_copy(update={"change": ()})
    return scenario.model_copy(update={"signal": signal, "coordination": coordination})
