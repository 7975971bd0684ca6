"""Turn the greens of a SUMO program into phases."""

import math
from itertools import combinations_with_replacement, product
from typing import Any, NoReturn

from sumoplug._core import MOVEMENTS, Movement, Turn, conflict
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.approaches import Approach, is_u_turn, path_m
from sumoplug.importers.sumo.junctions import refuse_if_joined
from sumoplug.importers.sumo.plan import Plan

_LOOP_M = 18.29  # 60 ft
_YIELDS_FIRST = (Turn.RIGHT, Turn.LEFT, Turn.THROUGH)

Rights = dict[int, dict[Movement, str]]
"""By phase and movement, ``G`` if it is protected and ``g`` if it is permitted."""


class Phasing:
    """The ``phase`` tables of a scenario file. ``turns`` has the movement of each connection."""

    def __init__(
        self, plan: Plan, approaches: list[Approach], where: str, remarks: Remarks
    ) -> None:
        self._plan, self._approaches, self._remarks = plan, approaches, remarks
        self.turns = [
            (Movement.of(approach.name, turn), link)
            for approach in approaches
            for link, turn in approach.turns.items()
        ]
        # A U-turn has a say in its movement's signal only where there is no left turn.
        main = {name for name, link in self.turns if not is_u_turn(link)}
        self._indices: dict[Movement, set[int]] = {}
        for name, link in sorted(self.turns, key=lambda turn: MOVEMENTS.index(turn[0])):
            if not is_u_turn(link) or name not in main:
                self._indices.setdefault(name, set()).add(link.getTLLinkIndex())
        self.rights = self._read_rights(where)
        self._settle_conflicts(where)
        self.tables = self._tables()
        self._keep_clearing_stages()
        self.right_on_red = {
            name.approach
            for name, indices in self._indices.items()
            if name.turn is Turn.RIGHT and any("s" in self._plan.shown(i).values() for i in indices)
        }

    def _read_rights(self, where: str) -> Rights:
        rights: Rights = {number: {} for number in self._plan.greens}
        for name, indices in self._indices.items():
            for number, own in rights.items():
                shown = {self._plan.shown(index)[number] for index in indices}
                if shown <= {"G", "g"}:
                    own[name] = "G" if "G" in shown or name.turn is Turn.THROUGH else "g"
                if shown == {"g"} and name.turn is Turn.THROUGH:
                    self._remarks.note(
                        f"{name} yields in the program (`g`). It does so in an attached run, but "
                        "in the scenario a through movement is protected."
                    )
            if not any(name in own for own in rights.values()):
                raise InputError(f"{where}: {self._why_unserved(name)}")
        return rights

    def _why_unserved(self, name: Movement) -> str:
        indices = sorted(self._indices[name])
        links = f"the links of {name} ({', '.join(map(str, indices))})"
        if any(all(state[i] in "GgOo" for i in indices) for state in self._plan.states):
            return (
                f"{links} are green only while others show yellow, which is no phase; give them a "
                "stage without yellow"
            )
        return (
            f"{links} are never all green in this program; give them a green together, remove the "
            "connection, or choose another program with --program"
        )

    def _settle_conflicts(self, where: str) -> None:
        """SUMO lets two protected movements merge or cross. Here the turn yields."""
        for a, b in _concurrent_pairs(self._plan.signal["rings"]):
            for first, second in product(self.rights[a], self.rights[b]):
                protected = self.rights[a][first] == self.rights[b][second] == "G"
                if not (protected and conflict(first, second)):
                    continue
                if _YIELDS_FIRST.index(first.turn) <= _YIELDS_FIRST.index(second.turn):
                    self._make_yield(a, first, second, where)
                else:
                    self._make_yield(b, second, first, where)

    def _make_yield(self, number: int, name: Movement, other: Movement, where: str) -> None:
        if name.turn is Turn.THROUGH:
            crossing = [link for own, link in self.turns if own in (name, other)]
            _refuse_crossing_streams(name, other, crossing, where)
        self.rights[number][name] = "g"
        self._remarks.note(f"{name} yields in phase {number}, as it meets {other}.")

    def _home(self, name: Movement) -> int:
        """Choose the one phase that a movement calls, so that its loops extend no other."""
        greens, rights = self._plan.greens, self.rights
        through = Movement.of(name.approach, Turn.THROUGH)

        def merit(number: int) -> tuple[bool, bool, float]:
            with_through = name.turn is Turn.RIGHT and through in rights[number]
            keys = greens[number].keys
            return (
                with_through,
                rights[number][name] == "G",
                keys.get("green_s", keys["max_green_s"]),
            )

        return max((number for number in rights if name in rights[number]), key=merit)

    def _tables(self) -> dict[int, dict[str, Any]]:
        homes = {name: self._home(name) for name in self._indices}
        tables: dict[int, dict[str, Any]] = {}
        for number, own in self.rights.items():
            protected = [name for name, right in own.items() if right == "G"]
            calling = [name for name in protected if homes[name] == number]
            if number not in homes.values():  # else nothing would ever call it
                calling = protected
            tables[number] = {
                "movements": calling,
                "permitted": [name for name in own if name not in protected] or None,
                "overlaps": [name for name in protected if name not in calling] or None,
                **self._plan.greens[number].keys,
            }
        called = {name for table in tables.values() for name in table["movements"]}
        for number, table in tables.items():
            yielding = [name for name in table["permitted"] or () if name not in called]
            self._add_detector(number, table, {*table["movements"], *yielding})
        return tables

    def _keep_clearing_stages(self) -> None:
        """Recall a stage that lets waiting lefts out of the junction before the program's all-red.

        Skipping it would skip that red too, and the cross street can then lock the lefts in.
        """
        if not self._plan.durations_s:
            return
        numbers = list(self.tables)
        for number, following in zip(numbers, numbers[1:] + numbers[:1], strict=True):
            waiting = [
                name
                for name, right in self.rights[number].items()
                if name.turn is Turn.LEFT
                and right == "g"
                and self.rights[following].get(name) == "G"
            ]
            if waiting and self.tables[number]["red_s"] < self.tables[following]["red_s"]:
                self.tables[following]["recall"] = "min"
                self._remarks.note(
                    f"Phase {following} is on recall, since it clears {', '.join(waiting)} from "
                    f"the junction and has the all-red that phase {number} lacks. To let it be "
                    f"skipped, give phase {number} that red_s."
                )

    def _add_detector(self, number: int, table: dict[str, Any], calling: set[Movement]) -> None:
        lanes = [
            (approach.movements(lane), path_m(path))
            for approach in self._approaches
            for lane, path in zip(approach.lanes, approach.paths(200), strict=True)
            if calling & approach.movements(lane)
        ]
        if not lanes:
            return
        green = self._plan.greens[number]
        lefts = all(name.turn is Turn.LEFT for name in calling)
        wanted_m = (green.left_loop_m if lefts else green.loop_m) or _LOOP_M
        length_m = min(wanted_m, *(math.floor(10 * lane_m) / 10 for _, lane_m in lanes))
        table["detector"] = {"length_m": length_m}
        if length_m < wanted_m:
            self._remarks.note(
                f"The loops of phase {number} are cut from {wanted_m:g} m to {length_m:g} m, to "
                "fit its shortest lane."
            )
        held = sorted({name for names, _ in lanes for name in names} - {*self.rights[number]})
        if held and "green_s" in table:
            table["detector"]["extend"] = False
            table["min_green_s"] = min(table["green_s"], table["max_green_s"])
            self._remarks.note(
                f"Phase {number} is not extended: it shares lanes with {', '.join(held)}, whose "
                "vehicles would hold it to its maximum as they wait. They do call it."
            )
        elif held:
            self._remarks.warn(
                f"Phase {number} shares lanes with {', '.join(held)}, whose waiting vehicles can "
                "hold it to its maximum; set extend = false in its detector to prevent that."
            )


def _concurrent_pairs(rings: list[list[list[int]]]) -> list[tuple[int, int]]:
    """Pair each phase with itself, and with those that other rings can run beside it."""
    ring_of = {n: index for index, ring in enumerate(rings) for side in ring for n in side}
    side_of = {n: index for ring in rings for index, side in enumerate(ring) for n in side}
    return [
        (a, b)
        for a, b in combinations_with_replacement(ring_of, 2)
        if a == b or (ring_of[a] != ring_of[b] and side_of[a] == side_of[b])
    ]


def _refuse_crossing_streams(
    name: Movement, other: Movement, links: list[Any], where: str
) -> NoReturn:
    refuse_if_joined(links, where, f"there {name} and {other} could not be green together")
    raise InputError(
        f"{where}: the program has {name} and {other} green together, and in sumoplug only a turn "
        "can yield; give them separate greens, or choose another program with --program"
    )
