"""The seeded rule that draws the coordinated plans on which the models are scored.

It prints ``experiments/coordination.toml``. Every sequence meets each kind of force-off at each
load, half of each with field drivers, and the rest is drawn. The rule asks no model for anything:
splits follow the flow ratios.
"""

import itertools
import math
import random
from collections.abc import Sequence
from typing import Any, TypeVar

import tomlkit

from sumoplug.scenario import Rings, sides

HELD_OUT_SEED = 30_003
"""Whoever changes a model in the light of the results must change this."""

_T = TypeVar("_T")

_SEQUENCES: dict[str, Rings] = {
    "lead": (((1, 2), (3, 4)), ((5, 6), (7, 8))),
    "lag": (((2, 1), (4, 3)), ((6, 5), (8, 7))),
    "lead-lag": (((2, 1), (3, 4)), ((5, 6), (7, 8))),
    "one-ring": (((1, 2), (3, 4)),),
}
_FORCE_OFFS = ("fixed", "floating")
_DRIVERS = ("regular", "field")
_CRITICAL_VC = (0.5, 0.65, 0.8, 0.9)
_REFERENCES = ("yellow_start", "first_green_start", "last_green_start", "clearance_end")
_PHASES = {"EB": (5, 2), "WB": (1, 6), "SB": (7, 4), "NB": (3, 8)}  # the left's and the through's
_ONE_RING = {1: ["WBL", "EBL"], 2: ["EBT", "EBR", "WBT", "WBR"]}
_ONE_RING |= {3: ["NBL", "SBL"], 4: ["SBT", "SBR", "NBT", "NBR"]}
_LEFT_VPH, _THROUGH_VPH, _CLEARANCE_S = 1710, 3600, 5  # of the eight-phase testbed
_LEAST_LEFT_S, _LEAST_THROUGH_S = 10, 16  # splits

_HEAD = f"""\
# Drawn by scripts/draw_coordination_plans.py, with seed {HELD_OUT_SEED}.
study = "coordination"
description = "Our predictor and the Highway Capacity Manual on coordinated plans"
scenario = "nema"
seeds = 4

[set]
"run.warmup_s" = 400
"run.period_s" = 1800
"signal.control" = "coordinated"

[quick]
seeds = 2
set = {{ "run.period_s" = 900 }}
vary.plan = ["P03", "P14", "P27"]
"""


def _among(dice: random.Random, options: Sequence[_T]) -> _T:
    """Use `random` alone, the one method whose numbers Python promises to keep."""
    return options[int(dice.random() * len(options))]


def _between(dice: random.Random, low: float, high: float) -> float:
    return low + (high - low) * dice.random()


def _flow_ratios(volumes: dict[str, dict[str, float]], rings: Rings) -> dict[int, float]:
    ratios: dict[int, float] = {}
    for direction, numbers in _PHASES.items():
        own = volumes[direction]
        pair = own["L"] / _LEFT_VPH, (own["T"] + own["R"]) / _THROUGH_VPH
        for number, ratio in zip(numbers, pair, strict=True):
            serving = number if len(rings) > 1 else (number - 1) % 4 + 1
            ratios[serving] = max(ratios.get(serving, 0.0), ratio)
    return ratios


def _heaviest(ratios: dict[int, float], side: Sequence[Sequence[int]]) -> float:
    return max(sum(ratios[number] for number in group) for group in side)


def _volumes(dice: random.Random, rings: Rings, flow_ratio_sum: float) -> dict[str, Any]:
    side_street = _between(dice, 0.25, 0.9)
    volumes = {}
    for direction in _PHASES:
        load = _between(dice, 0.6, 1.0) * (1 if direction in ("EB", "WB") else side_street)
        shares = {"L": _between(dice, 0.06, 0.25), "T": 1.0, "R": _between(dice, 0.05, 0.2)}
        volumes[direction] = {turn: load * share for turn, share in shares.items()}
    ratios = _flow_ratios(volumes, rings)
    scale = flow_ratio_sum / sum(_heaviest(ratios, side) for side in sides(rings))
    return {d: {turn: round(scale * v) for turn, v in own.items()} for d, own in volumes.items()}


def _splits_s(
    dice: random.Random, rings: Rings, ratios: dict[int, float], cycle_s: int
) -> dict[int, int]:
    """Share the green by flow ratios, with a drawn margin for each minor phase."""
    critical = sum(_heaviest(ratios, side) for side in sides(rings))
    splits_s = {}
    for number, ratio in sorted(ratios.items()):
        green_s = ratio / critical * (cycle_s - 4 * _CLEARANCE_S) * _between(dice, 1.0, 1.2)
        least_s = _LEAST_LEFT_S if number % 2 else _LEAST_THROUGH_S
        splits_s[number] = max(math.ceil(green_s + _CLEARANCE_S), least_s)
    main, minor = sides(rings)
    minor_s = max(sum(splits_s[number] for number in group) for group in minor)
    for side, length_s in ((main, cycle_s - minor_s), (minor, minor_s)):
        for group in side:
            left, through = sorted(group)
            splits_s[through] = length_s - splits_s[left]
    return splits_s


def _crossings(dice: random.Random, splits_s: dict[int, int]) -> dict[int, dict[str, Any]]:
    """Give the side street push buttons, and the main street a crossing on recall."""
    crossings: dict[int, dict[str, Any]] = {}
    for number in sorted(splits_s.keys() & {4, 8}):
        crossings[number] = {"walk_s": 7, "ped_clearance_s": _among(dice, (9, 17, 25))}
        crossings[number]["pedestrians_per_h"] = _among(dice, (10, 30, 60))
    for number in sorted(splits_s.keys() & {2, 6}):
        if splits_s[number] >= 18 + _CLEARANCE_S:
            crossings[number] = {"walk_s": 7, "ped_clearance_s": 11, "ped_recall": True}
            crossings[number]["rest_in_walk"] = True
    return crossings


def draw_plan(dice: random.Random, rings: Rings, force_off: str, vc: float) -> dict[str, Any]:
    """Draw one plan with its traffic, as settings of the eight-phase testbed."""
    cycle_s = _among(dice, (80, 90, 100, 110, 120, 140, 160))
    volumes = _volumes(dice, rings, vc * (1 - 4 * _CLEARANCE_S / cycle_s))
    splits_s = _splits_s(dice, rings, _flow_ratios(volumes, rings), cycle_s)
    crossings = _crossings(dice, splits_s) if dice.random() < 0.5 else {}
    inhibit_max = dice.random() < 0.7
    settings: dict[str, Any] = {
        "coordination": {
            "cycle_s": cycle_s,
            "offset_s": int(dice.random() * cycle_s),
            "reference": _among(dice, _REFERENCES),
            "force_off": force_off,
            "inhibit_max": inhibit_max,
        },
        "signal.rings": [[list(group) for group in ring] for ring in rings],
        "signal.simultaneous_gap_out": dice.random() < 0.65,
    }
    settings |= {f"approach.{direction}.volume_vph": own for direction, own in volumes.items()}
    for number in range(1, 9):
        if number not in splits_s:
            settings[f"phase.{number}"] = False
            continue
        phase: dict[str, Any] = {"movements": _ONE_RING[number]} if len(rings) == 1 else {}
        phase |= {"split_s": splits_s[number], "max_green_s": splits_s[number] - _CLEARANCE_S}
        phase["passage_s"] = _among(dice, (1.5, 2.0, 2.5, 3.0, 4.0))
        phase["detector"] = {"length_ft": _among(dice, (20, 40, 60))}
        settings[f"phase.{number}"] = phase | crossings.get(number, {})
    return settings


def experiment_text(seed: int = HELD_OUT_SEED) -> str:
    """Write the experiment file."""
    lines = [_HEAD]
    design = itertools.product(
        enumerate(_SEQUENCES.values()), enumerate(_FORCE_OFFS), enumerate(_CRITICAL_VC)
    )
    for number, ((i, rings), (j, force_off), (k, vc)) in enumerate(design, 1):
        settings = draw_plan(random.Random(1000 * seed + number), rings, force_off, vc)
        settings["traffic.drivers"] = _DRIVERS[(i + j + k) % 2]  # as the squares of a chessboard
        lines.append(f"[vary.plan.P{number:02}]")
        lines += [f'"{key}" = {_inline(value)}' for key, value in settings.items()] + [""]
    return "\n".join(lines)


def _inline(value: Any) -> str:
    array = tomlkit.array()  # whose tables are written on one line
    array.append(value)
    return array.as_string()[1:-1]


if __name__ == "__main__":
    print(experiment_text(), end="")
