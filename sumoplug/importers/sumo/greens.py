"""Compare each link's green in a program of stages with its green in the scenario."""

from sumoplug._core import Movement, Turn
from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.links import SignalLinks
from sumoplug.importers.sumo.phases import Phasing
from sumoplug.importers.sumo.plan import Plan
from sumoplug.scenario import Link


def note_changed_greens(plan: Plan, phasing: Phasing, wired: SignalLinks, remarks: Remarks) -> None:
    """Name a cycle that changes, and the links whose green does."""
    if not plan.durations_s:
        return
    tables = phasing.tables.values()
    cycle_s = round(sum(own["green_s"] + own["yellow_s"] + own["red_s"] for own in tables), 1)
    if cycle_s != (written_s := round(sum(plan.durations_s), 1)):
        remarks.warn(
            f"Under fixed control the cycle is {cycle_s:.10g} s instead of {written_s:.10g} s, as "
            "a green, yellow or red had to be lengthened or cut to make a phase."
        )
    changes: dict[tuple[float, float], list[str]] = {}
    for index, label in wired.labels.items():
        if (link := wired.links[index]).crossing:
            continue
        stages = zip(plan.states, plan.durations_s, strict=True)
        theirs_s = round(sum(time_s for state, time_s in stages if state[index] in "GgOo"), 1)
        ours_s = round(_green_s(phasing, link), 1)
        if ours_s and ours_s != theirs_s:  # a link that is never green has a warning of its own
            changes.setdefault((ours_s, theirs_s), []).append(label)
    if changes:
        named = "; ".join(
            f"{ours_s:.10g} s instead of {theirs_s:.10g} s for {', '.join(own)}"
            for (ours_s, theirs_s), own in changes.items()
        )
        remarks.note(
            "The links of a phase start and stop together, which changes some greens. Under fixed "
            f"control a cycle has {named}."
        )


def _green_s(phasing: Phasing, link: Link) -> float:
    """Add up a link's green over one cycle of fixed control."""
    movements = [Movement(name) for name in link.movements]
    numbers = list(phasing.tables)
    green_s = 0.0
    for number, following in zip(numbers, numbers[1:] + numbers[:1], strict=True):
        now, then = phasing.rights[number], phasing.rights[following]
        if link.otherwise in "Gg":
            shown = carried = True
        elif movements:
            shown = all(name in now for name in movements)
            carried = all(_carried(name, now.get(name), then.get(name)) for name in movements)
        else:
            shown = str(number) in link.phases
            carried = str(following) in link.phases
        table = phasing.tables[number]
        if shown:
            green_s += table["green_s"]
        if shown and carried and following != number:
            green_s += table["yellow_s"] + table["red_s"]
    return green_s


def _carried(movement: Movement, now: str | None, then: str | None) -> bool:
    """Tell whether a head stays green between two phases. An arrow clears unless it turns right."""
    return then in ("G", now) or (then == "g" and movement.turn is Turn.RIGHT)
