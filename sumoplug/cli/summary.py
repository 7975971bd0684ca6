"""What ``run`` and ``sweep`` print."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sumoplug.cli.common import print_notes, print_table
from sumoplug.errors import SumoplugError

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.studies import Results


_MOST_CASES = 60  # more would scroll the findings away
_MOST_MODELS = 8  # side by side
_EXAMPLES = 2
_TITLES = {"cycle_s": "Cycle length", "delay_s": "Delay per vehicle"}


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the library's warning of incomplete results, which `finish` gives as an error."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "incomplete results", RuntimeWarning)
        yield


def print_run(results: Results, every_model: bool) -> None:
    """Print one run's measures, and the models beside them."""
    from sumoplug.results import raised_flags

    measures = ["cycle_s", "delay_s", "stopped_delay_s", "stops_per_veh", "vehicles"]
    title = f"{results.manifest['name']}, seed {results.manifest['seeds'][0]}"
    figures = results.runs[measures]
    if raised := raised_flags(results.runs):
        figures = figures.assign(flag=", ".join(sorted(raised)))
    print_table(figures, title, {"stops_per_veh": 2})
    _print_phases(results.phases)
    for measure, title in _TITLES.items():
        if len(rows := _compared(results, measure, every_model)):
            columns = ["model", "simulated", "predicted", "error_pct", "note"]
            print_table(rows[columns], f"{title} in seconds, simulated and predicted")


def _print_phases(phases: pd.DataFrame) -> None:
    counts = ["gap_outs", "max_outs", "force_offs", "volume_vph"]
    if not phases["force_offs"].any():
        counts.remove("force_offs")
    columns = ["phase", "greens", "green_s", "split", *counts, "delay_s"]
    print_table(phases[columns], "Phases", {"split": 2} | dict.fromkeys(counts, 0))


def print_sweep(results: Results, every_model: bool) -> None:
    """Print each case beside the models, then what a built-in study found."""
    if "side_by_side" in results and not every_model:
        _print_side_by_side(results["side_by_side"])
    elif len(results.cases) <= _MOST_CASES or every_model:
        _print_grids(results, every_model)
    else:
        _print_ranking(results)
    if "claims" in results:
        _print_claims(results["claims"])
    if "findings" in results:
        print("\n".join(map(str, results["findings"]["text"])), end="\n\n")


def finish(results: Results, report: bool) -> None:
    """Print the warnings and where the results are, and fail if they are incomplete."""
    from sumoplug.checks import HazardKind
    from sumoplug.studies.sweeps import shortfall

    told = results.warnings["kind"].isin(list(HazardKind))  # before the run
    for kind, rows in results.warnings[~told].groupby("kind", sort=False):
        print_notes(_warning_lines(results, rows), "note" if kind == "note" else "warning")
    print(f"Tables: {results.folder}")
    if report:
        print(f"Report: {results.folder / 'report.html'}")
    if not results.complete:
        raise SumoplugError(shortfall(results))


def _compared(results: Results, measure: str, every_model: bool) -> pd.DataFrame:
    table = results.comparison
    rows = table[(table["measure"] == measure) & (table["subject"] == "all")]
    return rows if every_model else rows[rows["leading"].astype(bool)]


def _print_side_by_side(rows: pd.DataFrame) -> None:
    """Print a study's own table of its cases under two sets of conditions."""
    from sumoplug.drawing import with_interval

    table = rows.copy()
    for name in ("likely_conditions_s", "default_conditions_s"):
        bounds = table.pop(f"{name}_low"), table.pop(f"{name}_high")
        table[name] = list(map(with_interval, table[name], *bounds))
    for key in table.columns[: list(table).index("likely_conditions_s")]:
        table[key] = table[key].map(_level)
    title = "Simulated under the paper's likely conditions and our default ones (95 % intervals)"
    print_table(table, f"{title}, beside the paper's figures")
    print("--all prints every case beside every model.", end="\n\n")


def _print_claims(claims: pd.DataFrame) -> None:
    if "conditions" in claims:
        from sumoplug.papers.common import claims_side_by_side

        print_table(claims_side_by_side(claims), "Claims")
    else:
        columns = ["claim", "paper", "ours", "ci_low", "ci_high", "unit", "verdict"]
        print_table(claims.reindex(columns=columns), "Claims", dict.fromkeys(columns, 2))


def _print_grids(results: Results, every_model: bool) -> None:
    from sumoplug._core import CONTROLS

    fixed = {
        case["case_id"]: CONTROLS[case["scenario"]["signal"]["control"]].fixed_time
        for case in results.manifest["cases"]
    }
    groups = results.cases.groupby(["grid", results.cases["case_id"].map(fixed)], sort=False)
    for (grid, is_fixed), cases in groups:
        if not is_fixed:
            _print_cases(results, str(grid), cases, "cycle_s", every_model)
        if is_fixed or not results.manifest["study"]:  # a study's findings follow instead
            _print_cases(results, str(grid), cases, "delay_s", every_model)


def _print_cases(
    results: Results, grid: str, cases: pd.DataFrame, measure: str, every_model: bool
) -> None:
    from sumoplug.results import Flag, flag_column

    grids = results.manifest["grids"]
    keys = grids[grid] or ["scenario"]
    table = cases[["case_id", *keys, "seeds"]].assign(
        **{key: cases[key].map(_level) for key in keys},
        simulated=cases[measure],
        **{"±95%": cases[f"{measure}_high"] - cases[measure]},
    )
    rows = _compared(results, measure, every_model)
    rows = rows[rows["case_id"].isin(cases["case_id"])]
    flags = flag_column(cases[["case_id"]].assign(measure=measure), results.runs)
    if (flags != Flag.NONE).any():
        table["flag"] = flags.where(flags != Flag.NONE, "")
    models = list(rows["model"].unique())
    if every_model or len(models) > _MOST_MODELS:
        table = table.merge(rows[["case_id", "model", "predicted", "error_pct"]], how="left")
    elif models:
        wide = rows.set_index(["case_id", "model"])["predicted"].unstack()
        table = table.merge(wide[models], on="case_id", how="left", suffixes=(None, " (model)"))
    title = f"{_TITLES[measure]} in seconds, simulated and predicted"
    if len(grids) > 1:
        title += f": {grid}"
    print_table(table.drop(columns="case_id"), title)
    _print_errors(rows)


def _print_errors(rows: pd.DataFrame) -> None:
    """Score each model on the cases above. One that skips the hard cases must not come first."""
    from sumoplug.results import rankable

    rows = rankable(rows)
    errors = rows.assign(absolute=rows["error_pct"].abs()).groupby("model", as_index=False)
    scores = errors.agg(
        cases=("absolute", "count"), mae_pct=("absolute", "mean"), bias_pct=("error_pct", "mean")
    )
    scores = scores[scores["cases"] > 0]
    if len(scores):
        scores = scores.sort_values(["cases", "mae_pct"], ascending=[False, True])
        print_table(scores, "Mean absolute error and bias over these cases, in per cent")


def _print_ranking(results: Results) -> None:
    for measure, title in _TITLES.items():
        leading = _compared(results, measure, every_model=False)["model"]
        ranking = results["ranking"]
        rows = ranking[(ranking["measure"] == measure) & ranking["model"].isin(leading)]
        if len(rows):
            columns = ["regime", "model", "cases", "coverage", "bias_pct", "mae_pct"]
            print_table(rows[columns], f"{title}: the models' errors", {"coverage": 2})
    print(f"The {len(results.cases)} cases are in cases.csv; --all prints them.", end="\n\n")


def _warning_lines(results: Results, rows: pd.DataFrame) -> list[str]:
    """Give the first few warnings of one kind, each with its cases, and count the rest."""
    lines: list[str] = []
    shown = 0
    for message, ids in rows.groupby("message", sort=False)["case_id"]:
        if len(lines) == _EXAMPLES and len(results.cases) > 1:
            more = f"{len(rows) - shown} more like these ({rows['kind'].iloc[0]})"
            return [*lines, f"{more} in {results.folder / 'warnings.csv'}"]
        shown += len(ids)
        if len(results.cases) == 1 or ids.isna().all():
            lines.append(str(message))
        else:
            others = f" and {len(ids) - 1} more" if len(ids) > 1 else ""
            lines.append(f"{_case_name(results, int(ids.iloc[0]))}{others}: {message}")
    return lines


def _case_name(results: Results, case_id: int) -> str:
    case = results.manifest["cases"][case_id - 1]
    keys = results.manifest["grids"][case["grid"]]
    levels = ", ".join(f"{key} {_level(case['values'][key])}" for key in keys)
    return f"case {case_id} ({levels or case['grid']})"


def _level(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
