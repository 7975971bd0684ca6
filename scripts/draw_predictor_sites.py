"""The seeded rule that draws the intersections on which the predictor is scored.

It prints ``experiments/predictor.toml``. The rule asks no model for anything: it
keeps a site below capacity by its flow ratios alone, and draws again until `check` finds no hazard.
The sites depend on the order in which the dice are thrown.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import tomlkit

from sumoplug import check, load_scenario
from sumoplug._core import Movement, Turn
from sumoplug.scenario import sides

HELD_OUT_SEED = 20_005
"""The predictor was built and corrected on the sites of lower seeds."""

GRIDS = {
    "actuated": range(42),
    "fixed": range(100, 104),
    "shared_lefts": range(200, 208),
    "cut_queues": range(300, 308),
    "erlang": range(8),
    "constant": range(8),
    "regular": range(400, 416),
}
"""The numbers of each grid's sites. All have field drivers, but for those of the last grid."""

_ARRIVALS = ("erlang", "constant")  # these grids repeat the first sites under other arrivals

_T = TypeVar("_T")
_Table = dict[str, Any]

# Each street's directions, with the phase of the through movement and of the left turn.
_STREETS = ({"EB": (2, 5), "WB": (6, 1)}, {"SB": (4, 7), "NB": (8, 3)})
_BESIDE_RIGHT_TURN = {"EB": "NB", "NB": "WB", "WB": "SB", "SB": "EB"}  # whose left it can run with
_LEFTS = ("lead", "lead", "lead", "lag", "lead-lag", "both", "both", "permitted", "shared", "split")
_PROTECTED = ("lead", "lag", "lead-lag", "both")
_BANNED = {"SB": ("EBL", "WBR", "NBT"), "WB": ("SBR", "NBL")}  # at a T, and on a one-way street
_YELLOW_S = {25: 3.0, 35: 4.0, 45: 4.5}
_LONG_CYCLE_S = 110

_HEAD = f"""\
# Drawn by scripts/draw_predictor_sites.py, with seed {HELD_OUT_SEED}.
study = "predictor"
description = "Our predictor and the published models on intersections it was not built on"
scenario = "basic"
seeds = 4

[set]
"run.period_s" = 1800
"""


class _Dice(random.Random):
    """Uses `random` alone, the one method whose numbers Python promises to keep."""

    def among(self, options: Sequence[_T]) -> _T:
        return options[int(self.random() * len(options))]

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def chance(self, share: float) -> bool:
        return self.random() < share


def _phase(dice: _Dice, movements: list[str], mph: int, *, left: bool) -> _Table:
    return {
        "movements": movements,
        "min_green_s": dice.among((4, 5, 7) if left else (6, 8, 10, 15)),
        "passage_s": dice.among((1.0, 1.5, 2.0, 2.5, 3.0, 4.0)),
        "yellow_s": _YELLOW_S[mph],
        "red_s": dice.among((1.0, 1.5, 2.0)),
        "dual_entry": not left,
        "detector": {"length_ft": dice.among((20, 30, 40, 60, 80))},
    }


@dataclass(frozen=True)
class _Street:
    """What a street's two directions have in common. ``weight`` scales its volumes."""

    mph: int
    through_lanes: int
    lefts: str
    setback: bool
    recall: bool
    weight: float


def _name(direction: str, turn: str) -> str:
    return str(Movement.of(direction, turn))


def _draw_street(dice: _Dice, *, major: bool) -> _Street:
    mph = dice.among((25, 35, 45) if major else (25, 35))
    through_lanes = dice.among((1, 2, 2, 3) if major else (1, 1, 2))
    lefts = dice.among(_LEFTS[:-1] if major else _LEFTS)
    return _Street(
        mph=mph,
        through_lanes=1 if lefts == "shared" else through_lanes,
        lefts=lefts,
        setback=major and dice.chance(0.25),
        recall=major and dice.chance(0.4),
        weight=1.0 if major else dice.between(0.4, 1.0),
    )


def _add_street(dice: _Dice, index: int, site: _Table, missing: str) -> None:
    """Add a street's approaches, less the missing one, and their phases."""
    street = _draw_street(dice, major=index == 0)
    banned = _BANNED.get(missing, ())
    opposed = missing not in _STREETS[index]
    for direction, (through, left) in _STREETS[index].items():
        if direction == missing:
            continue
        turns = [turn for turn in "LTR" if Movement.of(direction, turn) not in banned]
        treatment = street.lefts if opposed and "L" in turns else "unopposed"
        site["approach"][direction] = _approach(dice, street, turns, treatment)

        left_turn = _name(direction, Turn.LEFT)
        own = [_name(direction, turn) for turn in turns]
        if treatment not in ("split", "unopposed"):
            own.remove(left_turn)
        phase = site["phase"][through] = _phase(dice, own, street.mph, left=False)
        if treatment in ("both", "permitted", "shared"):
            phase["permitted"] = [left_turn]
        if treatment in _PROTECTED:
            site["phase"][left] = _phase(dice, [left_turn], street.mph, left=True)
        phase |= _through_settings(dice, street)

    first, second = ([2 * index + 1 + ring, 2 * index + 2 + ring] for ring in (0, 4))
    if street.lefts == "split" and opposed:
        first, second = [4, 8], []
        site["phase"][4]["dual_entry"] = site["phase"][8]["dual_entry"] = False
    site["signal"]["rings"][0].append(first[::-1] if street.lefts in ("lag", "lead-lag") else first)
    site["signal"]["rings"][1].append(second[::-1] if street.lefts == "lag" else second)


def _approach(dice: _Dice, street: _Street, turns: list[str], treatment: str) -> _Table:
    shares = {"L": dice.between(0.06, 0.25), "T": 1.0, "R": dice.between(0.05, 0.2)}
    lanes = _lanes(dice, street, turns, treatment)
    load = street.weight * street.through_lanes * dice.between(0.55, 1.0)
    if "T" not in turns:
        shares = {turn: dice.between(0.3, 0.6) for turn in turns}
    approach = {
        "lanes": lanes,
        "length_m": 300,
        "speed_mph": street.mph,
        "right_on_red": "R" in turns and dice.chance(0.35),
        "volume_vph": {turn: load * shares[turn] for turn in turns},
    }
    if lanes[0] == "L" and "T" in turns and dice.chance(0.4):
        approach["left_pocket_m"] = dice.among((70, 100, 140))
    return approach


def _lanes(dice: _Dice, street: _Street, turns: list[str], treatment: str) -> list[str]:
    lanes = ["T"] * street.through_lanes if "T" in turns else []
    if "R" in turns:
        lanes = [*lanes, "R"] if not lanes or dice.chance(0.3) else [*lanes[:-1], "TR"]
    if treatment == "shared":
        return ["L" + lanes[0], *lanes[1:]]
    if "L" not in turns:
        return lanes
    may_double = treatment in _PROTECTED and treatment != "both" and street.through_lanes > 1
    return ["L", "L", *lanes] if may_double and dice.chance(0.2) else ["L", *lanes]


def _through_settings(dice: _Dice, street: _Street) -> _Table:
    """Draw a through phase's recall, setback loops and crossing."""
    settings: _Table = {}
    if street.recall or street.setback:
        settings["recall"] = "min"
    if street.setback:  # about three seconds from the line
        settings["detector"] = {"length_ft": 6, "setback_ft": 4 * street.mph}
        settings |= {"min_green_s": 15, "passage_s": dice.among((3.0, 3.5, 4.5))}
    if dice.chance(0.2):
        settings["pedestrians_per_h"] = dice.among((10, 30, 60))
        settings |= {"walk_s": 7, "ped_clearance_s": dice.among((11, 15, 20))}
    return settings


def _flow_ratios(site: _Table) -> dict[int, float]:
    """Give each phase's busiest lane as a share of the saturation flow, roughly."""
    ratios = {}
    for number, phase in site["phase"].items():
        movements = [Movement(name) for name in phase["movements"]]
        approach = site["approach"][movements[0].approach]
        turns = {movement.turn for movement in movements}
        if approach["lanes"][0].startswith("LT"):
            turns.add(Turn.LEFT)
        lanes, volumes = approach["lanes"], approach["volume_vph"]
        busiest = 0.0
        for lane in (lane for lane in lanes if set(lane) <= turns):
            pool = set(lane) | ({"R"} if "TR" in lanes and "T" in lane else set())
            cars = sum(
                volumes[t] * (2.5 if t == "L" and "T" in pool else 1.1) for t in sorted(pool)
            )
            busiest = max(busiest, cars / sum(set(other) <= pool for other in lanes))
        ratios[number] = busiest / site["traffic"]["saturation_vphpl"]
    return ratios


def _load_and_time(dice: _Dice, site: _Table, *, fixed: bool) -> None:
    """Scale the volumes to a sum of critical flow ratios, and give each phase room for its own."""
    phases, ratios = site["phase"], _flow_ratios(site)
    critical = sum(
        max(sum(ratios.get(n, 0) for n in ring) for ring in side)
        for side in sides(site["signal"]["rings"])
    )
    scale = dice.between(0.3, 0.62 if fixed else 0.74) / critical
    arrows = {name for phase in phases.values() for name in phase["movements"]}
    for direction, approach in site["approach"].items():
        volumes = {turn: round(scale * share) for turn, share in approach["volume_vph"].items()}
        if "L" in volumes and Movement.of(direction, Turn.LEFT) not in arrows:
            volumes["L"] = min(volumes["L"], 70)  # what can leave as the greens end
        approach["volume_vph"] = volumes
    for number, phase in phases.items():
        needed_s = ratios[number] * scale * _LONG_CYCLE_S
        room = dice.between(1.2, 1.35) if fixed else dice.between(1.2, 1.8)
        phase["max_green_s"] = max(math.ceil(room * needed_s + 5), phase["min_green_s"] + 5)
        if fixed:
            phase["green_s"] = phase["max_green_s"]


def draw_site(seed: int, number: int, grid: str) -> _Table:
    """Draw one intersection that suits a grid and has no hazard, as a scenario file's tables."""
    dice = _Dice(1000 * seed + number)
    while True:
        site = _any_site(dice, fixed=grid == "fixed")
        shared = any(own["lanes"][0].startswith("LT") for own in site["approach"].values())
        if grid == "shared_lefts" and not shared:
            continue
        if grid == "cut_queues":
            _shorten_gaps(dice, site)
        site["traffic"]["drivers"] = "regular" if grid == "regular" else "field"
        if grid in _ARRIVALS:
            site["traffic"]["arrivals"] = grid
        if not check(load_scenario("basic", overrides=site_settings(site))):
            return site


def _shorten_gaps(dice: _Dice, site: _Table) -> None:
    """Give every stop-line phase a loop and a passage time that often cut off a moving queue."""
    for phase in site["phase"].values():
        if "setback_ft" not in phase["detector"]:
            phase["detector"], phase["passage_s"] = {"length_ft": 20}, dice.among((1.0, 1.5))


def _any_site(dice: _Dice, *, fixed: bool) -> _Table:
    site: _Table = {
        "traffic": {
            "saturation_vphpl": dice.among((1700, 1900)),
            "heavy_pct": dice.among((0, 0, 3, 8)),
            "peak_hour_factor": dice.among((1.0, 1.0, 0.95)),
        },
        "signal": {
            "control": "fixed" if fixed else "actuated",
            "simultaneous_gap_out": dice.chance(0.65),
            "rings": [[], []],
        },
        "approach": {},
        "phase": {},
    }
    missing = dice.among(("", "", "", "", "", "SB", "WB"))  # a T-junction, or a one-way street
    for index in (0, 1):
        _add_street(dice, index, site, missing)
    for direction, approach in site["approach"].items():
        arrow = [_name(_BESIDE_RIGHT_TURN[direction], Turn.LEFT)]
        for phase in site["phase"].values():
            if approach["lanes"][-1] == "R" and phase["movements"] == arrow and dice.chance(0.6):
                phase["overlaps"] = [_name(direction, Turn.RIGHT)]
    _load_and_time(dice, site, fixed=fixed)
    return site


def site_settings(site: _Table) -> _Table:
    """Turn a site into the settings that make it out of the basic testbed."""
    settings: _Table = {f"{t}.{k}": v for t in ("traffic", "signal") for k, v in site[t].items()}
    for table in ("approach", "phase"):
        settings |= {f"{table}.{name}": values for name, values in site[table].items()}
    settings.setdefault("phase.4", False)
    if "T" not in site["approach"]["NB"]["volume_vph"]:
        settings["approach.NB.volume_vph.T"] = False
    return settings


def experiment_text(seed: int = HELD_OUT_SEED) -> str:
    """Write the experiment file."""
    lines = [_HEAD]
    for name, numbers in GRIDS.items():
        prefix = f"{name}_A" if name in _ARRIVALS else name[0].upper()
        labels = [f"{prefix}{number % 100 + 1:02}" for number in numbers]
        few = labels[: 3 if name == "actuated" else 1]
        lines += ["[[grid]]", f'name = "{name}"', f"quick.vary.site = {_inline(few)}", ""]
        for label, number in zip(labels, numbers, strict=True):
            settings = site_settings(draw_site(seed, number, name))
            lines.append(f"[grid.vary.site.{label}]")
            lines += [f'"{key}" = {_inline(value)}' for key, value in settings.items()] + [""]
    return "\n".join([*lines, "[quick]", "seeds = 2", 'set = { "run.period_s" = 900 }', ""])


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return str(tomlkit.item(value).as_string())


if __name__ == "__main__":
    print(experiment_text(), end="")
