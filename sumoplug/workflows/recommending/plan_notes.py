"""What new splits mean for the street, and what a lone signal cannot show of it."""

from collections.abc import Iterator

from sumoplug.scenario import Plan, Scenario

_REFERENCES = {
    "yellow_start": "the start of the first coordinated yellow",
    "first_green_start": "the planned start of the first coordinated green",
    "last_green_start": "the planned start of the last coordinated green",
    "clearance_end": "the end of the first coordinated red clearance",
}
_PROGRESSION = (
    "this signal was timed alone, with no platoons from its neighbours, so neither the search nor "
    "the runs know of progression; the main street's real delay depends on when its platoons come, "
    "and a green that moves or shrinks can cut into them. Check the street's time-space diagram"
)


def coordination_notes(before: Scenario, after: Scenario) -> Iterator[str]:
    """Say what is kept, how the splits and the main street's greens move, and what is unknown."""
    old, new, settings = before.plan, after.plan, before.coordination
    if settings is not None and len(before.plans) > 1:
        yield (
            "only this period was timed; the other plans of the day keep their splits, but share "
            "the gaps and maximum greens"
        )
    if old is None or new is None or settings is None:
        return
    moved = [
        f"phase {number} from {split_s:g} to {new.splits_s[number]:g} s"
        for number, split_s in sorted(old.splits_s.items())
        if new.splits_s[number] != split_s
    ]
    if moved:
        yield f"the splits change: {', '.join(moved)}"
    yield (
        f"the {old.cycle_s:g} s cycle and the offset are kept, so "
        f"{_REFERENCES[settings.reference]} stays at {old.offset_s:g} s of the system's cycle"
    )
    for number in old.coordinated:
        was, will_be = _window(old, number), _window(new, number)
        change = f"stays at {was}" if was == will_be else f"moves from {was} to {will_be}"
        yield f"the planned green of coordinated phase {number} {change}"
    yield _PROGRESSION


def _window(plan: Plan, number: int) -> str:
    slot = plan.slots[number]
    start_s, end_s = plan.system_time_s(slot.start_s), plan.system_time_s(slot.force_off_s)
    return f"seconds {start_s:g}-{end_s:g} ({plan.green_s(number):g} s long)"
