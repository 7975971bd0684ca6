"""Where one cycle ends and the next begins, for logs, running simulations and the predictor."""

from collections.abc import Sequence


class CycleFinder:
    """Finds each first green after the barrier that leads back into the first group.

    That shows as a return to an earlier group or, where the other groups were skipped or do not
    exist, as a ring going back on itself at a moment when no phase is green.

    Parameters
    ----------
    rings
        Phases by ring and barrier group.
    ordered
        Whether the order within a group is known.
    """

    def __init__(self, rings: Sequence[Sequence[Sequence[int]]], *, ordered: bool = True) -> None:
        self._group: dict[int, int] = {}
        self._passed_by: dict[int, set[int]] = {}  # the phases after which one is a step back
        for ring in rings:
            for index, group in enumerate(ring):
                for place, phase in enumerate(group):
                    self._group[phase] = index
                    self._passed_by[phase] = set(group[place:]) if ordered else {phase}
        self._current = -1
        self._served: set[int] = set()

    def begins_cycle(self, phases: Sequence[int], *, others_green: bool) -> bool:
        """Take the phases that turn green at one instant, and tell whether a cycle begins."""
        group = self._group[phases[0]]
        wrapped = group < self._current
        if group == self._current and not others_green:
            wrapped = any(self._served & self._passed_by[phase] for phase in phases)
        if wrapped or group != self._current:
            self._current, self._served = group, set()
        self._served.update(phases)
        return wrapped
