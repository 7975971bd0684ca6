"""A scenario as a controller's database, to the nearest values that NTCIP can hold."""

from sumoplug._core import Movement, round_up
from sumoplug.errors import InputError
from sumoplug.ntcip import objects, programme
from sumoplug.ntcip.objects import Objects, Oid, group_of
from sumoplug.scenario import Phase, Plan, Scenario, concurrent_phases, reference_point_s

_PHASES, _RINGS, _LEAST_DETECTORS = 16, 4, 16
_NEVER_SHORTER = ("min_green_s", "yellow_s", "red_s", "walk_s", "ped_clearance_s")
OFFSET_POINTS = {
    "first_green_start": programme.FIRST_GREEN_BEGINS,
    "last_green_start": programme.LAST_GREEN_BEGINS,
    "yellow_start": programme.FIRST_GREEN_ENDS,
}


def encode_scenario(scenario: Scenario) -> Objects:
    """Give every object of the database. A coordinated plan is pattern 1."""
    values: Objects = {
        objects.PHASES: _PHASES,
        objects.RINGS: _RINGS,
        objects.PED_DETECTORS: _PHASES,
        objects.RED_REVERT: round(10 * scenario.signal.red_revert_s),
    }
    for number in range(1, _PHASES + 1):
        values |= _phase_row(scenario, number)
        values[*objects.PED_DETECTOR_PHASE, number] = number if number in scenario.phase else 0
    for ring in range(1, _RINGS + 1):
        groups = scenario.rings[ring - 1] if ring <= len(scenario.rings) else ()
        order = [number for group in groups for number in group]
        values[*objects.SEQUENCE, 1, ring] = bytes(order)
        values |= {(*objects.RING, number): ring for number in order}
    overlaps = overlaps_of(scenario)
    values[objects.OVERLAPS] = 8 * group_of(max(len(overlaps), 1))
    for number in range(1, 8 * group_of(max(len(overlaps), 1)) + 1):
        turn = overlaps[number - 1 : number]
        included = [n for n, phase in scenario.phase.items() if set(turn) & set(phase.protected)]
        values[*objects.OVERLAP_TYPE, number] = programme.NORMAL_OVERLAP
        values[*objects.OVERLAP_PHASES, number] = bytes(sorted(included))
    return values | _detector_rows(scenario) | _pattern_rows(scenario)


def overlaps_of(scenario: Scenario) -> list[Movement]:
    """Give the movement of each overlap, from overlap 1."""
    turns = {movement for phase in scenario.phase.values() for movement in phase.overlaps}
    return [movement for movement in scenario.movements if movement in turns]


def _byte(scenario: Scenario, key: str, time_s: float, per_s: int = 1) -> int:
    if (count := round(time_s * per_s)) > 255:
        raise InputError(f"{scenario.name}: {key}: NTCIP holds at most {255 / per_s:g} s; lower it")
    return count


def _phase_row(scenario: Scenario, number: int) -> Objects:
    phase = scenario.phase.get(number)
    times_s = _times_s(phase) if phase else dict.fromkeys(programme.TIMES, 0.0)
    row: Objects = {}
    for key, (column, per_s) in programme.TIMES.items():
        time_s = round_up(times_s[key], 1 / per_s) if key in _NEVER_SHORTER else times_s[key]
        row[*objects.PHASE_TABLE, column, number] = _byte(
            scenario, f"phase.{number}.{key}", time_s, per_s
        )
    row[*objects.MAXIMUM_2, number] = round(times_s["max_green_s"])
    row[*objects.PHASE_OPTIONS, number] = _options(scenario, number, phase) if phase else 0
    row[*objects.RING, number] = 0
    row[*objects.CONCURRENCY, number] = bytes(sorted(concurrent_phases(scenario, number)))
    return row


def _times_s(phase: Phase) -> dict[str, float]:
    times_s = {key: getattr(phase, key) or 0.0 for key in programme.TIMES}
    if phase.added_initial_s and phase.max_initial_s is None:
        times_s["max_initial_s"] = phase.max_green_s
    # To a controller, no time to reduce means no reduction.
    times_s["time_to_reduce_s"] = 0 if phase.min_gap_s is None else max(phase.time_to_reduce_s, 1)
    return times_s


def _options(scenario: Scenario, number: int, phase: Phase) -> int:
    options = {
        programme.ENABLED: True,
        programme.NON_LOCKING: not phase.locking,
        programme.MIN_RECALL: phase.recall == "min",
        programme.MAX_RECALL: phase.recall == "max",
        programme.PED_RECALL: phase.ped_recall,
        programme.DUAL_ENTRY: phase.dual_entry,
        programme.NOT_SIMULTANEOUS: not scenario.gaps_out_simultaneously(number),
        programme.REST_IN_WALK: phase.rest_in_walk,
    }
    return sum(bit for bit, on in options.items() if on)


def _detector_rows(scenario: Scenario) -> Objects:
    rows: dict[int, dict[Oid, int]] = {}
    for loop in scenario.loops:
        detector, where = loop.detector, f"{scenario.name}: phase.{loop.phase}.detector"
        if loop.cabinet_channel is None or loop.cabinet_channel > 255:
            raise InputError(f"{where}: has no channel; name every detector's, from 1 to 255")
        options = programme.CALLS * detector.call + programme.EXTENDS * detector.extend
        row = {
            objects.DETECTOR_PHASE: loop.phase,
            # A pulse's call must be remembered.
            objects.DETECTOR_OPTIONS: options + programme.YELLOW_LOCK * (detector.mode == "pulse"),
            objects.DETECTOR_DELAY: round(10 * detector.delay_s),
            objects.DETECTOR_EXTEND: round(10 * detector.extend_s),
        }
        if rows.setdefault(loop.cabinet_channel, row) != row:
            raise InputError(
                f"{where}: channel {loop.cabinet_channel} serves another phase or has other "
                "settings too, which no controller can do; give it a channel of its own"
            )
    count = min(8 * group_of(max([_LEAST_DETECTORS, *rows])), 255)
    columns = [objects.DETECTOR_PHASE, objects.DETECTOR_OPTIONS]
    columns += [objects.DETECTOR_DELAY, objects.DETECTOR_EXTEND]
    size: Objects = {objects.DETECTORS: count}
    return size | {
        (*column, channel): rows.get(channel, {}).get(column, 0)
        for column in columns
        for channel in range(1, count + 1)
    }


def _pattern_rows(scenario: Scenario) -> Objects:
    plan, settings = scenario.plans[0][1], scenario.coordination
    values: Objects = {
        (*objects.CYCLE, 1): 0,
        (*objects.OFFSET, 1): 0,
        (*objects.SPLIT_TABLE, 1): 1,
        (*objects.PATTERN_SEQUENCE, 1): 1,
        (*objects.OFFSET_POINT, 1): programme.FIRST_GREEN_BEGINS,
        objects.TRANSITION: _number_of("shortway", programme.TRANSITIONS),
        objects.MAXIMUM_MODE: programme.MAXIMUM_1,
        objects.FORCE_OFF_MODE: _number_of("fixed", programme.FORCE_OFFS),
    }
    splits_s = _whole_splits_s(plan) if plan else {}
    for number in range(1, _PHASES + 1):
        split_s = splits_s.get(number, 0)
        values[*objects.SPLIT, 1, number] = _byte(scenario, f"phase.{number}.split_s", split_s)
        values[*objects.SPLIT_MODE, 1, number] = programme.NO_SPLIT_MODE
        values[*objects.COORDINATED, 1, number] = int(bool(plan and number in plan.coordinated))
    if plan is None or settings is None:
        return values
    # NTCIP has no point at the end of the red clearance, so that offset is given from another.
    reference = settings.reference if settings.reference in OFFSET_POINTS else "first_green_start"
    offset_s = plan.system_time_s(reference_point_s(reference, plan.coordinated, plan.slots))
    cycle_s = _byte(scenario, "coordination.cycle_s", plan.cycle_s)
    return values | {
        (*objects.CYCLE, 1): cycle_s,
        (*objects.OFFSET, 1): round(offset_s) % cycle_s,
        (*objects.OFFSET_POINT, 1): OFFSET_POINTS[reference],
        objects.TRANSITION: _number_of(settings.transition, programme.TRANSITIONS),
        objects.MAXIMUM_MODE: programme.INHIBITED if settings.inhibit_max else programme.MAXIMUM_1,
        objects.FORCE_OFF_MODE: _number_of(settings.force_off, programme.FORCE_OFFS),
    }


def _whole_splits_s(plan: Plan) -> dict[int, int]:
    """Round the ends of the splits, so that the rings still meet at each barrier."""
    return {n: round(round(s.end_s, 3)) - round(round(s.start_s, 3)) for n, s in plan.slots.items()}


def _number_of(name: str, names: dict[int, str]) -> int:
    return next(number for number in names if names[number] == name)
