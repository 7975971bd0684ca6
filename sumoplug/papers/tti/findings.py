"""The sentences that open the report."""

import math
from collections.abc import Iterator

import pandas as pd

from sumoplug.drawing import listed
from sumoplug.papers.tti.design import Design
from sumoplug.papers.tti.fit import EQUATIONS, cycle_error_pct, fit_line
from sumoplug.papers.tti.names import CHOSEN_AT_VPH, second_controller
from sumoplug.papers.tti.trends import by_volume, span

_MODELS = {
    "tti_17": "equation 17",
    "tti_19": "equation 19",
    "tti_21": "equation 21",
    "tti_erlang": "the Erlang iteration",
    "sumoplug": "our own predictor",
}
_SETTINGS = {
    "traffic.arrivals": "{} arrivals",
    "traffic.saturation_vphpl": "discharge at {} veh/h",
    "traffic.speed_variation": "speed variation {}",
    "run.step_s": "a {} s step",
    "signal.simultaneous_gap_out": "simultaneous gap-out {}",
}


def findings(
    default: Design, likely: Design | None, tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    """Say what the gap does, how our line compares, and which models come closest."""
    if likely is None:
        yield from _gap_effect(default)
    else:
        yield from _conditions(tables["conditions"], tables["choice"])
    yield from _lines(default, likely)
    yield from _errors(default, likely)
    yield from _controllers(default)


def _gap_effect(design: Design) -> Iterator[str]:
    runs = design.select("balanced")
    if changes := by_volume(runs, "cycle_s", "s").removesuffix(" veh/h"):
        yield (
            f"On {design.advanced}, going {span(runs)} changes the cycle by {changes} veh/h "
            "per approach."
        )


def _conditions(settings: pd.DataFrame, choice: pd.DataFrame) -> Iterator[str]:
    if len(settings):
        theirs, ours = (
            listed(map(_setting, settings["key"], settings[column]))
            for column in ("likely_conditions", "default_conditions")
        )
        yield (
            f"The claims are judged under the paper's likely conditions: {theirs}. Our default "
            f"conditions are {ours}."
        )
    if len(choice) and not choice["in_use"].iloc[0]:
        yield (
            "The likely grids did not run the candidate that comes closest to the quoted cycles. "
            "Give them the settings in the first row of choice.csv."
        )


def _setting(key: str, value: str) -> str:
    if key not in _SETTINGS:
        return f"{key} = {value}"
    return _SETTINGS[key].format(value.title() if value in ("erlang", "poisson") else value)


def _line(runs: pd.DataFrame) -> str:
    line = fit_line(runs)
    if math.isnan(line["slope"]):
        return ""
    return f"{line['slope']:.1f} T + {line['intercept_s']:.1f}"


def _lines(default: Design, likely: Design | None) -> Iterator[str]:
    ours = _line(default.scored)
    if not ours:
        return
    lead = f"The cases below maximum green fit C(1 − Y) = {ours}"
    if likely and (theirs := _line(likely.scored)):
        lead = (
            f"Below maximum green, and leaving out the {CHOSEN_AT_VPH} veh/h at which the "
            f"conditions were chosen, C(1 − Y) = {theirs} under the likely conditions and {ours} "
            "under the default ones"
        )
    real, simulated = EQUATIONS[17], EQUATIONS[19]
    yield (
        f"{lead}, with T the gap in seconds. The paper recommends {real.slope:.1f} T + "
        f"{real.intercept_s:.1f} (equation 17), and its own simulator gave "
        f"{simulated.slope:.1f} T + {simulated.intercept_s:.1f} (equation 19)."
    )


def _errors(default: Design, likely: Design | None) -> Iterator[str]:
    designs = [likely, default] if likely else [default]
    parts = []
    for model, name in _MODELS.items():
        errors = [cycle_error_pct(design, design.scored, model)[0] for design in designs]
        if not math.isnan(sum(errors)):
            parts.append(f"{' and '.join(f'{error:.0f}' for error in errors)} % for {name}")
    if parts:
        where = "In those cases, under the likely and the default conditions"
        lead = where if likely else "Below maximum green"
        yield f"{lead}, the mean absolute error is {'; '.join(parts)}."


def _controllers(design: Design) -> Iterator[str]:
    second = design.second
    ours = _line(design.select("balanced").merge(second[["volume", "gap", "seed"]]))
    if ours and (theirs := _line(second)):
        volumes = " and ".join(f"{volume:g}" for volume in sorted(set(second["volume"])))
        yield (
            f"On the same vehicles at {volumes} veh/h, under our default conditions, our "
            f"controller gives {ours} and {second_controller(design.results.manifest)} {theirs}."
        )
