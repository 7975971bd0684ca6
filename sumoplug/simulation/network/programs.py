"""Fixed-time programs, for SUMO to run by itself."""

from collections.abc import Mapping

from sumoplug._core import Event, Movement, Turn
from sumoplug.control import Controller
from sumoplug.scenario import Scenario, load_scenario
from sumoplug.simulation.network.files import static_program
from sumoplug.simulation.network.layout import JUNCTION, UPSTREAM_JUNCTION, Layout

_LONGEST_WATCH_S = 1e5


def signal_string(layout: Layout, heads: Mapping[Movement, str]) -> str:
    """Spell the controller's indications in the order of SUMO's links."""
    return "".join([heads[link.movement] for link in layout.links])


def fixed_stages(scenario: Scenario, layout: Layout) -> tuple[float, list[tuple[float, str]]]:
    """Give when one cycle of fixed time begins, and its stages as (duration, signal string)."""
    controller = Controller(scenario)
    first = next(group[0] for ring in scenario.rings if (group := ring[0]))
    changes: list[tuple[float, str]] = []
    starts_s: list[float] = []
    time_s = 0.0
    while len(starts_s) < 3 and time_s <= _LONGEST_WATCH_S:
        if controller.step(time_s):
            changes.append((time_s, signal_string(layout, controller.heads())))
        if (time_s, Event.GREEN_BEGIN, first) in controller.events:
            starts_s.append(time_s)
        controller.events.clear()
        time_s = controller.next_change_s()
    if len(starts_s) < 3:  # a lone phase rests in green
        return 0.0, [(3600.0, changes[-1][1])]
    # The second cycle is taken, as an overlap can carry over from the one before.
    _, begin_s, end_s = starts_s
    shown = [state for at_s, state in changes if at_s <= begin_s][-1]
    cycle = [(begin_s, shown), *(change for change in changes if begin_s < change[0] < end_s)]
    ends_s = [at_s for at_s, _ in cycle[1:]] + [end_s]
    stages = [(end_s - at_s, state) for (at_s, state), end_s in zip(cycle, ends_s, strict=True)]
    return begin_s, stages


def fixed_program(scenario: Scenario, layout: Layout, lead_s: float) -> str:
    """Write the scenario as fixed time: at its maximum greens, or at its splits and offset."""
    if scenario.is_coordinated:
        full = {"recall": "max", "inhibit_max": True, "actuated_end_s": 0}
        settings = {"phase.*": full, "coordination.change": [], "signal.control": "coordinated"}
        begin_s, stages = fixed_stages(load_scenario(scenario, overrides=settings), layout)
        cycle_s = sum(duration_s for duration_s, _ in stages)
        return static_program(JUNCTION, stages, (lead_s + begin_s) % cycle_s)
    if not scenario.signal.kind.fixed_time:
        greens = {f"phase.{n}.green_s": phase.max_green_s for n, phase in scenario.phase.items()}
        scenario = load_scenario(scenario, overrides={**greens, "signal.control": "fixed"})
    return static_program(JUNCTION, fixed_stages(scenario, layout)[1], lead_s)


def upstream_program(scenario: Scenario, layout: Layout, lead_s: float) -> list[str]:
    """Write the upstream signal's program, if there is one."""
    upstream = scenario.upstream
    if upstream is None:
        return []
    _, stages = fixed_stages(scenario, layout)
    through = Movement.of(upstream.approach, Turn.THROUGH)
    link = [link.movement for link in layout.links].index(through)
    greens = [state[link] == "G" for _, state in stages]
    first = next((i for i, green in enumerate(greens) if green and not greens[i - 1]), 0)
    durations_s = [duration_s for duration_s, _ in stages]
    cycle_s, green_start_s = sum(durations_s), sum(durations_s[:first])
    lanes = len(scenario.approach[upstream.approach].lanes)
    red_s = cycle_s - upstream.green_s - upstream.yellow_s
    own = [(upstream.green_s, "G" * lanes), (upstream.yellow_s, "y" * lanes), (red_s, "r" * lanes)]
    start_s = (lead_s + green_start_s - upstream.offset_s) % cycle_s
    return [static_program(UPSTREAM_JUNCTION, own, start_s)]
