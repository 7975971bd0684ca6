"""The tables that the study adds to a finished sweep. A part without cases is left empty."""

from collections.abc import Sequence

import pandas as pd

from sumoplug._core import mean_intervals
from sumoplug.analysis import compare_case
from sumoplug.papers.common import score_table
from sumoplug.papers.platoons import claims, fluid, refit, spread, sumo_runs
from sumoplug.papers.platoons.measures import Pair, paired_phase
from sumoplug.results import Flag, Results, flag_of, flags_by_case

SUMO, LONG, BRIEF = "SUMO", "cycle-by-cycle", "cycle-by-cycle, brief runs"

_CYCLES = 50_000
_QUICK_CYCLES = 2000
_INPUTS = [
    *Pair._fields,
    *("upstream_capacity_veh", "capacity_veh", "upstream_x", "x", "proportion_in_platoons"),
]
_DELAY_FORMULAS = ["equation_23_s", "van_as_s", "van_as_hutchinson_s", "tarko_s", "isolated_s"]
_RATIO_FORMULAS = ["equation_19_ratio", "van_as_ratio"]
_ISOLATED = {
    "equation_16_s": "upstream_overflow_delay_s",
    "equation_16_veh": "upstream_overflow_queue_veh",
}
_FORMULAS = [*_ISOLATED, *_RATIO_FORMULAS, *_DELAY_FORMULAS]
_PROGRESSION = ["lag_s", "platoon_ratio", "uniform_s", "equation_5_s", "hcm_7_s", "profile_s"]
_MEASURES = [*sumo_runs.ADJUSTED, "non_random_delay_s", "share_on_green"]
_AS_RUN = ["flagged_share", "upstream_wait_s", "trip_delay_s", "upstream_served_veh"]


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Set SUMO and the cycle-by-cycle simulator beside the formulas."""
    if "pair_runs" not in results and "link_runs" not in results:
        raise ValueError(
            "it needs an [upstream] signal, steady Poisson arrivals in one lane, and more than "
            "six cycles"
        )
    cycles = _QUICK_CYCLES if results.manifest["quick"] else _CYCLES
    isolated = {LONG: fluid.isolated_runs(cycles), BRIEF: fluid.isolated_runs(None)}
    paired = {LONG: fluid.paired_runs(cycles), BRIEF: fluid.paired_runs(None)}
    tables = {
        "isolated_cycle_cases": _cycle_cases(isolated[LONG]),
        "paired_cycle_cases": _cycle_cases(paired[LONG]),
    }
    runs = links = None
    if "pair_runs" in results:
        runs = sumo_runs.steady_runs(_trusted_pairs(results), 2 * cycles)
        clear = sumo_runs.distinct_clear(runs)
        first = sumo_runs.distinct_upstream(runs)
        isolated[SUMO] = first[first["upstream_x"].between(0.4, fluid.MAX_X)]
        paired[SUMO] = clear[(clear["x"] > clear["upstream_x"]) & (clear["x"] <= fluid.MAX_X)]
        tables["pair_cases"] = _pair_cases(results, runs)
        tables["expected_comparison"] = _expected_comparison(results, clear)
    if "link_runs" in results:
        scenarios = {case: results.scenario(case) for case in set(results["link_runs"]["case_id"])}
        links, tables["link_profiles"] = spread.spread_runs(
            results["link_runs"], results["link_counts"], scenarios
        )
        tables["link_cases"] = spread.case_table(links)

    isolated = {name: own for name, own in isolated.items() if len(own)}
    fits, by_capacity = _refits(isolated)
    return tables | {
        "k_fits": fits,
        "k_by_capacity": by_capacity,
        "formula_scores": _scores(isolated, paired),
        "claims": pd.DataFrame(
            [
                *claims.isolated(fits[fits["simulator"] == LONG], isolated.get(SUMO)),
                *claims.paired(paired[LONG], paired.get(SUMO), runs),
                *claims.offsets(runs),
                *claims.link(links, runs),
            ]
        ),
    }


def _refits(isolated: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each simulator's fit of equation 16, and its k at each capacity."""
    fits, by_capacity = [], []
    for simulator, runs in isolated.items():
        fittable = refit.fittable(runs)
        if fittable.empty:
            continue
        fits.append(refit.refit(fittable, simulator))
        if simulator != BRIEF:
            by_capacity.append(refit.k_by_capacity(fittable, simulator))
    return pd.concat(fits), pd.concat(by_capacity)


def _pair_cases(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    others = [name for name in runs.columns if name.startswith(("raw_", "fluid_"))]
    measures = [*_MEASURES, *_AS_RUN, "full_green_veh", *others]
    runs = runs.assign(spacing_m=runs["case_id"].map(_spacings_m(results)))
    return _cases(runs, ["grid", "spacing_m", "blocked", *_PROGRESSION], measures)


def _spacings_m(results: Results) -> dict[int, float]:
    signals = {case["case_id"]: case["scenario"]["upstream"] for case in results.manifest["cases"]}
    return {case: signal["spacing_m"] for case, signal in signals.items() if signal}


def _cases(runs: pd.DataFrame, known: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Give a row per case: its inputs, the formulas, and means over seeds with their intervals."""
    inputs = runs.groupby("case_id")[[*known, *_INPUTS, *_FORMULAS]].first()
    return inputs.reset_index().merge(mean_intervals(runs, "case_id", measures), on="case_id")


def _cycle_cases(runs: pd.DataFrame) -> pd.DataFrame:
    return _cases(runs, [], sumo_runs.ADJUSTED).drop(columns=["offset_s", "travel_time_s"])


def _scores(isolated: dict[str, pd.DataFrame], paired: dict[str, pd.DataFrame]) -> pd.DataFrame:
    first = _ISOLATED | dict.fromkeys(_RATIO_FORMULAS, "variance_ratio")
    second = dict.fromkeys(_DELAY_FORMULAS, "overflow_delay_s")
    parts = [score_table(runs, name, first) for name, runs in isolated.items()]
    for runs, names in (
        (isolated.get(SUMO), _ISOLATED.values()),
        (paired.get(SUMO), ("overflow_queue_veh", "overflow_delay_s")),
    ):
        if runs is not None:
            parts.append(score_table(runs, SUMO, {f"fluid_{name}": name for name in names}))
    for name, runs in paired.items():
        parts.append(score_table(runs, name, second))
        # Equations 20 and 21 change form at an upstream x of 0.5.
        for branch, own in runs.groupby(runs["upstream_x"] > 0.5):
            part = score_table(own, name, {"equation_23_s": "overflow_delay_s"})
            parts.append(part.assign(formula=f"equation_23_{'busy' if branch else 'light'}_s"))
    return pd.concat(part for part in parts if len(part))


def _trusted_pairs(results: Results) -> pd.DataFrame:
    """Leave out the cases whose delay is flagged. Blocked links stay, to be shown apart."""
    raised = flags_by_case(results.runs)
    spoilt = [
        case_id
        for case_id, flags in raised.items()
        if flag_of("delay_s", flags - {Flag.LINK_BLOCKED}) is not Flag.NONE
    ]
    runs = results.labelled("pair_runs")
    runs = runs[~runs["case_id"].isin(spoilt)]
    if runs.empty:
        raise ValueError("every case's delay is flagged, for the reasons in the warnings")
    return runs


def _expected_comparison(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Set every model beside the downstream delay with the luck of the arrivals taken out."""
    runs = runs.assign(delay_s=runs["non_random_delay_s"] + runs["overflow_delay_s"])
    lanes = results["calibration"]
    parts = []
    for case, own in runs.dropna(subset="delay_s").groupby("case_id"):
        scenario = results.scenario(int(str(case)))
        phase = paired_phase(scenario)
        tables = {"runs": own[["seed"]], "phases": own[["seed", "delay_s"]].assign(phase=phase)}
        rows = compare_case(scenario, tables, lanes[lanes["case_id"] == case])
        parts.append(rows.assign(case_id=case, grid=own["grid"].iloc[0]))
    if not parts:
        return results.comparison.head(0)
    table = pd.concat(parts)
    return table[[name for name in results.comparison if name in table]]
