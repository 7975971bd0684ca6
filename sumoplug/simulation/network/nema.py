"""A scenario's timing as SUMO's own NEMA program, and what that program cannot do."""

from collections.abc import Iterator

from sumoplug._core import EPSILON_S, round_up
from sumoplug.errors import InputError
from sumoplug.scenario import OursOnly, Phase, Plan, Scenario, longest_green_s
from sumoplug.simulation.network.layout import JUNCTION, Layout
from sumoplug.simulation.network.netconvert import phase_state


def nema_obstacle(scenario: Scenario) -> str | None:
    """Say why SUMO's NEMA program cannot run this ring structure, if it cannot."""
    rings = scenario.rings
    if len(rings) > 2 or len(rings[0]) != 2 or max(len(g) for ring in rings for g in ring) > 2:
        return "it needs one or two rings, two barrier groups, and up to two phases in each"
    if max(scenario.phase) > 8:
        return "it has phases 1 to 8 only"
    if not all(phase.served for phase in scenario.phase.values()):
        return "it needs a movement in every phase"
    if (plan := scenario.plan) is not None:
        last_in_group = {ring[0][-1] for ring in plan.rings if ring[0]}
        if set(plan.coordinated) != last_in_group:
            return "it needs a coordinated phase in each ring, as the last before the barrier"
        if any(
            longest_green_s(scenario, scenario.phase[n]) < plan.green_s(n) - EPSILON_S
            for n in scenario.phase
        ):
            return "its maximum greens are its splits; set coordination.inhibit_max = true"
    return None


def _ours_only(phase: Phase) -> Iterator[str]:
    for key, field in Phase.model_fields.items():
        for mark in field.metadata:
            if isinstance(mark, OursOnly) and getattr(phase, key):
                yield mark.feature


def nema_notes(scenario: Scenario) -> list[str]:
    """Name the settings that SUMO's NEMA program does not follow."""
    phases = scenario.phase.values()
    lacking = {feature for phase in phases for feature in _ours_only(phase)}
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
    if any(d.delay_s or d.extend_s for p in phases for d in p.detector):
        lacking.add("a detector's delay or extension")
    if scenario.coordination is not None and scenario.coordination.change:
        lacking.add("changes of plan")
    if len(scenario.rings) == 2 and any(map(scenario.gaps_out_simultaneously, scenario.phase)):
        lacking.add("simultaneous gap-out")
    return [
        "SUMO's NEMA program reads its loops once a step, so its passage time is rounded up to "
        "the step and then acts a step shorter",
        *(f"SUMO's NEMA program runs without {name}" for name in sorted(lacking)),
    ]


def nema_program(scenario: Scenario, layout: Layout, lead_s: float) -> list[str]:
    """Write SUMO's own NEMA program with the scenario's timing, and the detectors that it reads.

    SUMO's clock is ``lead_s`` ahead of ours.
    """
    if obstacle := nema_obstacle(scenario):
        raise InputError(
            f"{scenario.name}: signal.control: SUMO's NEMA program cannot run these phases, as "
            f'{obstacle}; use "actuated"'
        )
    values = _parameters(scenario)
    detectors = []
    for loop in scenario.loops:
        if (lane := f"{loop.lane.name}_0") not in values:
            _, on_lane, position_m, length_m = layout.loop_places(loop)[0]
            values[lane] = f"nema.{loop.lane.name}"
            detectors.append(
                f'<laneAreaDetector id="{values[lane]}" lane="{on_lane}" pos="{position_m:.3f}" '
                f'length="{max(length_m - 0.001, 0.2):.3f}" file="NUL" friendlyPos="true"/>'
            )
    plan = scenario.plan
    offset_s = 0.0 if plan is None else _first_green_s(plan, lead_s)
    return [
        *detectors,
        f'<tlLogic id="{JUNCTION}" type="NEMA" programID="NEMA" offset="{offset_s:g}">',
        *(f'  <param key="{key}" value="{value}"/>' for key, value in values.items()),
        *(_phase_xml(scenario, layout, number) for number in sorted(scenario.phase)),
        "</tlLogic>",
    ]


def _first_green_s(plan: Plan, lead_s: float) -> float:
    """Give the offset as a TS2 controller takes it, on SUMO's clock."""
    first_s = min(plan.slots[number].start_s for number in plan.coordinated)
    return plan.system_time_s(first_s + lead_s)


def _phase_xml(scenario: Scenario, layout: Layout, number: int) -> str:
    phase, plan, step_s = scenario.phase[number], scenario.plan, scenario.run.step_s
    # SUMO would round their sum up to the step, where our controller rounds each.
    yellow_s, red_s = round_up(phase.yellow_s, step_s), round_up(phase.red_s, step_s)
    max_s = (
        phase.max_green_s if plan is None else round(plan.splits_s[number] - yellow_s - red_s, 3)
    )
    return (
        f'  <phase name="{number}" duration="99" minDur="{phase.min_green_s}" maxDur="{max_s}" '
        f'vehext="{phase.passage_s}" yellow="{yellow_s}" red="{red_s}" '
        f'state="{phase_state(scenario, layout, (number,))}"/>'
    )


def _parameters(scenario: Scenario) -> dict[str, str]:
    plan = scenario.plan
    rings = scenario.rings if plan is None else plan.rings
    first, second = rings[0], rings[-1]
    # A ring with nothing in a group shows the other ring's phases there.
    ring1 = [own or other for own, other in zip(first, second, strict=True)]
    ring2 = [own or other for own, other in zip(second, first, strict=True)]
    phases = scenario.phase.items()
    lists = {
        "ring1": _places(ring1),
        "ring2": _places(ring2),
        "barrierPhases": [ring1[1][-1], ring2[1][-1]],
        "barrier2Phases": [ring1[0][-1], ring2[0][-1]],
        "minRecall": [number for number, phase in phases if phase.recall == "min"],
        "maxRecall": [number for number, phase in phases if phase.recall == "max"],
        "latchingDetectors": [number for number, phase in phases if phase.locking],
    }
    values = {key: ",".join(map(str, numbers)) for key, numbers in lists.items()}
    values |= {"controllerType": "TS2", "coordinate-mode": "false"}
    if plan is not None and scenario.coordination is not None:
        values["coordinate-mode"] = "true"
        values["coordinatePhases"] = values.pop("barrier2Phases")
        values["total-cycle-length"] = f"{plan.cycle_s:g}"
        values["fixForceOff"] = str(scenario.coordination.force_off == "fixed").lower()
    return values


def _places(ring: list[tuple[int, ...]]) -> list[int]:
    """Give each barrier group two places, of which an unused first one holds 0."""
    places: list[int] = []
    for group in ring:
        places += group if len(group) == 2 else (0, *group)
    return places
