"""Signal programs that SUMO runs by itself: fixed time, and its own NEMA program."""

from collections.abc import Mapping

from sumoplug._core import Event, Movement, round_up
from sumoplug.control import Controller
from sumoplug.errors import InputError
from sumoplug.scenario import Scenario, load_scenario
from sumoplug.simulation.network.files import static_program
from sumoplug.simulation.network.layout import JUNCTION, UPSTREAM_JUNCTION, Layout
from sumoplug.simulation.network.netconvert import phase_state

_NEMA_LACKS = {
    "added_initial_s": "added initial",
    "min_gap_s": "gap reduction",
    "pedestrians_per_h": "pedestrians",
    "ped_recall": "pedestrians",
}


def signal_string(layout: Layout, heads: Mapping[Movement, str]) -> str:
    """Spell the controller's indications in the order of SUMO's links."""
    return "".join([heads[link.movement] for link in layout.links])


def fixed_stages(scenario: Scenario, layout: Layout) -> list[tuple[float, str]]:
    """Give one cycle of fixed time as (duration, signal string), by running our controller."""
    controller, time_s, changes = Controller(scenario), 0.0, []
    first = next(group[0] for ring in scenario.rings if (group := ring[0]))
    while True:
        if controller.step(time_s):
            changes.append((time_s, signal_string(layout, controller.heads())))
        starts_s = [
            t for t, code, n in controller.events if (code, n) == (Event.GREEN_BEGIN, first)
        ]
        # The second cycle is taken, as an overlap can carry over from the one before.
        if len(starts_s) > 2 or time_s > 1e5:
            break
        time_s = max(controller.next_change_s(), time_s + scenario.run.step_s)
    if len(starts_s) < 3:  # a lone phase rests in green
        return [(3600.0, changes[-1][1])]
    shown = [state for t, state in changes if t <= starts_s[1]][-1]
    cycle = [(starts_s[1], shown)] + [c for c in changes if starts_s[1] < c[0] < starts_s[2]]
    ends_s = [t for t, _ in cycle[1:]] + [starts_s[2]]
    return [(end_s - t, state) for (t, state), end_s in zip(cycle, ends_s, strict=True)]


def fixed_program(scenario: Scenario, layout: Layout, lead_s: float) -> str:
    """Write the scenario as fixed time; an actuated one runs its maximum greens."""
    if not scenario.signal.kind.fixed_time:
        greens = {f"phase.{n}.green_s": phase.max_green_s for n, phase in scenario.phase.items()}
        scenario = load_scenario(scenario, overrides={**greens, "signal.control": "fixed"})
    return static_program(JUNCTION, fixed_stages(scenario, layout), lead_s)


def upstream_program(scenario: Scenario, layout: Layout, lead_s: float) -> list[str]:
    """Write the upstream signal's program, if there is one."""
    upstream = scenario.upstream
    if upstream is None:
        return []
    stages = fixed_stages(scenario, layout)
    link = next(i for i, k in enumerate(layout.links) if k.movement == upstream.approach + "T")
    greens = [state[link] == "G" for _, state in stages]
    first = next((i for i, green in enumerate(greens) if green and not greens[i - 1]), 0)
    cycle_s, green_start_s = (sum(s for s, _ in part) for part in (stages, stages[:first]))
    lanes = len(scenario.approach[upstream.approach].lanes)
    red_s = cycle_s - upstream.green_s - upstream.yellow_s
    own = [(upstream.green_s, "G" * lanes), (upstream.yellow_s, "y" * lanes), (red_s, "r" * lanes)]
    start_s = (lead_s + green_start_s - upstream.offset_s) % cycle_s
    return [static_program(UPSTREAM_JUNCTION, own, start_s)]


def nema_obstacle(scenario: Scenario) -> str | None:
    """Say why SUMO's NEMA program cannot run this ring structure, if it cannot."""
    rings = scenario.rings
    if len(rings) > 2 or len(rings[0]) != 2 or max(len(g) for ring in rings for g in ring) > 2:
        return "it needs one or two rings, two barrier groups, and up to two phases in each"
    if max(scenario.phase) > 8:
        return "it has phases 1 to 8 only"
    if not all(phase.served for phase in scenario.phase.values()):
        return "it needs a movement in every phase"
    return None


def nema_notes(scenario: Scenario) -> list[str]:
    """Name the settings that SUMO's NEMA program does not follow."""
    phases = scenario.phase.values()
    lacking = {name for key, name in _NEMA_LACKS.items() if any(getattr(p, key) for p in phases)}
    if any(len(p.detector) > 1 or any(d.mode == "pulse" for d in p.detector) for p in phases):
        lacking.add("pulse or second detectors")
    if any(not (d.call and d.extend) for p in phases for d in p.detector):
        lacking.add("loops that only call or only extend")
    if any(not p.detector and p.recall != "max" for p in phases):
        lacking.add("undetected phases: it gives each of their lanes a 20 m loop")
    # It wires a phase to every lane that it shows a protected green, and to no other.
    if any(p.overlaps for p in phases):
        lacking.add("passive overlaps: their lanes call and extend the phase")
    protected = {name for p in phases for name in p.protected}
    if any(protected.isdisjoint(loop.lane.movements) for loop in scenario.loops):
        lacking.add("calls from lanes that have only permitted turns")
    if len(scenario.rings) == 2 and scenario.signal.simultaneous_gap_out:
        lacking.add("simultaneous gap-out")
    return [
        "SUMO's NEMA program reads its loops once a step, so its passage time is rounded up to "
        "the step and then acts a step shorter",
        *(f"SUMO's NEMA program runs without {name}" for name in sorted(lacking)),
    ]


def nema_program(scenario: Scenario, layout: Layout) -> list[str]:
    """Write SUMO's own NEMA program with the scenario's timing, and the detectors that it reads."""
    if obstacle := nema_obstacle(scenario):
        raise InputError(
            f"{scenario.name}: signal.control: SUMO's NEMA program cannot run these phases, as "
            f'{obstacle}; use "actuated"'
        )
    # A ring with nothing in a group shows the other ring's phases there.
    first, second = scenario.rings[0], scenario.rings[-1]
    rings = [
        [own or other for own, other in zip(a, b, strict=True)]
        for a, b in ((first, second), (second, first))
    ]
    settings: dict[str, list[int]] = {
        **{
            f"ring{i}": [n for group in ring for n in (0, *group)[-2:]]
            for i, ring in enumerate(rings, 1)
        },
        "barrierPhases": [ring[1][-1] for ring in rings],
        "barrier2Phases": [ring[0][-1] for ring in rings],
        "minRecall": [n for n, phase in scenario.phase.items() if phase.recall == "min"],
        "maxRecall": [n for n, phase in scenario.phase.items() if phase.recall == "max"],
        "latchingDetectors": [n for n, phase in scenario.phase.items() if phase.locking],
    }
    values = {key: ",".join(map(str, numbers)) for key, numbers in settings.items()}
    values |= {"controllerType": "TS2", "coordinate-mode": "false"}
    detectors, step_s = [], scenario.run.step_s
    for loop in scenario.loops:
        if (lane := f"{loop.lane.name}_0") not in values:
            _, on_lane, position_m, length_m = layout.loop_places(loop)[0]
            values[lane] = f"nema.{loop.lane.name}"
            detectors.append(
                f'<laneAreaDetector id="{values[lane]}" lane="{on_lane}" pos="{position_m:.3f}" '
                f'length="{max(length_m - 0.001, 0.2):.3f}" file="NUL" friendlyPos="true"/>'
            )
    return [
        *detectors,
        f'<tlLogic id="{JUNCTION}" type="NEMA" programID="NEMA" offset="0">',
        *(f'  <param key="{key}" value="{value}"/>' for key, value in values.items()),
        *(
            f'  <phase name="{number}" duration="99" minDur="{phase.min_green_s}" '
            f'maxDur="{phase.max_green_s}" vehext="{phase.passage_s}" '
            # SUMO would round their sum up to the step, where our controller rounds each.
            f'yellow="{round_up(phase.yellow_s, step_s)}" red="{round_up(phase.red_s, step_s)}" '
            f'state="{phase_state(scenario, layout, (number,))}"/>'
            for number, phase in sorted(scenario.phase.items())
        ),
        "</tlLogic>",
    ]
