"""Write docs/which-model.md, its heat map and its table from the studies kept in ``results/``.

Usage: ``python scripts/which_model.py``. Nothing is simulated.
"""

import sys
from pathlib import Path
from textwrap import fill

import pandas as pd

from sumoplug._core import with_bounds, write_atomically
from sumoplug.analysis import rank_models
from sumoplug.drawing import house_style, listed, number, ranking_chart, with_interval
from sumoplug.models import LANE_MODELS
from sumoplug.results import GIVEN_TIMINGS, rankable, with_flags, write_table

ROOT = Path(__file__).resolve().parents[1]
_ISOLATED = ["light", "near capacity", "oversaturated"]
_REGIMES = {
    "light": "Fixed time, x below 0.8",
    "near capacity": "Fixed time, x from 0.8 to 1",
    "oversaturated": "Fixed time, x above 1",
    "platooned": "Fixed time, behind another signal",
    "actuated": "Actuated, from the settings",
    GIVEN_TIMINGS: "Actuated, mean cycle and greens known",
}
# Each study's regimes, and the grids that break an assumption on purpose.
_SOURCES = {
    "delay": (_ISOLATED, ["peaks"]),
    "oversaturation": (["oversaturated"], []),
    "platoons": (["platooned"], ["blocking", "saturated", "dispersion"]),
    "actuated-delay": (["actuated"], []),
}
_COMPUTED = {"sumoplug", *(model.name for model in LANE_MODELS if model.family == "exact")}
_WELL_KNOWN = {"hcm_1994", "akgungor_1", "akgungor_2", "courage_papapanou", "li", "newell"}
_STEADY = [model.name for model in LANE_MODELS if model.in_equilibrium]


def gather(folder: Path) -> pd.DataFrame:
    """Join the studies' delay rows. A model and its form for given timings share a name."""
    parts = []
    for study, (regimes, left_out) in _SOURCES.items():
        paths = (folder / study / f"{name}comparison.csv.gz" for name in ("expected_", ""))
        if (path := next(filter(Path.is_file, paths), None)) is None:
            print(
                f"{study}: left out; run python scripts/build_results.py {study}", file=sys.stderr
            )
            continue
        rows = rankable(with_flags(pd.read_csv(path))).query("measure == 'delay_s'")
        rows = rows[rows["regime"].isin(regimes) & ~rows["grid"].isin(left_out)]
        # Under fixed time each phase counts, and under actuation the whole intersection.
        rows = rows[(rows["subject"] == "all") == (rows["regime"] == "actuated")]
        # Cases that differ only after the period, or that stand in two grids, are one result.
        rows = rows[rows["case_id"].isin(_distinct(rows))]
        parts.append(rows.assign(study=study, case_id=study + rows["case_id"].astype(str)))
    if not parts:
        raise SystemExit(f"{folder}: holds no study; run python scripts/build_results.py")
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(model=rows["model"].str.removesuffix("_given_timings"))


def _distinct(rows: pd.DataFrame) -> "pd.Series[int]":
    return rows.drop_duplicates(["regime", "subject", "x", "simulated"])["case_id"]


def _named(rows: pd.DataFrame) -> str:
    """Name the first model, and any that give the same figure."""
    if rows.empty:
        return "none"
    first = rows.iloc[0]
    same = rows.loc[(rows["mae_pct"] - first["mae_pct"]).abs() < 1e-6, "model"]
    error = with_interval(*first[with_bounds("mae_pct")], unit="%")
    return f"{' = '.join(f'`{name}`' for name in same)}: {error}"


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _choices(ranking: pd.DataFrame) -> str:
    rows = []
    for regime, own in ranking[ranking["coverage"] == 1].groupby("regime", sort=False):
        manual = own[own["model"].str.startswith("hcm_7")].sort_values("model").tail(1)
        formulas = own[~own["model"].isin(_COMPUTED)]
        rows.append([_REGIMES[str(regime)], _named(own), _named(formulas), _named(manual)])
    return _markdown(["Your signal", "Closest model", "Closest formula", "Today's manual"], rows)


def _advice(ranking: pd.DataFrame) -> list[str]:
    whole = ranking[ranking["coverage"] == 1]
    errors = whole.pivot(index="model", columns="regime", values="mae_pct")
    formulas = errors.drop(index=list(_COMPUTED), errors="ignore")
    advice = []
    if set(_ISOLATED) <= set(errors):
        worst = formulas[_ISOLATED].max(axis=1, skipna=False).dropna().sort_values(kind="stable")
        best, *others = (f"`{name}` ({error:.1f} %)" for name, error in worst.head(3).items())
        advice.append(
            f"**For one formula at any load** at an isolated fixed-time signal, take {best}, the "
            f"figure being its error in its worst regime. Next come {listed(others)}."
        )
        above = formulas["oversaturated"].dropna()
        advice.append(
            f"**Above capacity**, the formula to avoid is `{above.idxmax()}`, off by "
            f"{above.max():.0f} %."
        )
    steady = ranking[ranking["model"].isin(_STEADY)].groupby("regime")["mae_pct"].min()
    if {"light", "near capacity"} <= set(steady.index):
        advice.append(
            f"**The best steady-state model** is off by {steady['light']:.1f} % in light traffic "
            f"and by {steady['near capacity']:.0f} % near capacity, where a period may be too "
            "short to reach a steady state. At and above capacity these models give nothing."
        )
    if "platooned" in errors:
        plain = errors.index.isin([model.name for model in LANE_MODELS])
        aware = formulas["platooned"].drop(errors.index[plain], errors="ignore").dropna()
        if len(aware):
            advice.append(
                f"**Behind another signal**, `{aware.idxmin()}` allows for platoons and is off by "
                f"{aware.min():.0f} %. The best model that ignores them is off by "
                f"{errors.loc[plain, 'platooned'].min():.0f} %."
            )
    if {"actuated", GIVEN_TIMINGS} <= set(errors):
        own, given = formulas["actuated"].dropna(), formulas[GIVEN_TIMINGS].dropna()
        advice.append(
            f"**Under actuation**, the best published method is off by {own.min():.0f} % from the "
            f"settings alone (`{own.idxmin()}`), and by {given.min():.0f} % once the mean cycle "
            f"and greens are known (`{given.idxmin()}`). `sumoplug field` measures those from a "
            "controller's log."
        )
    return advice


def _every_score(ranking: pd.DataFrame) -> str:
    scored = ranking.dropna(subset="mae_pct")
    cells = []
    for row in scored.itertuples():
        mark = "†" if row.coverage < 1 else ""
        cells.append(f"{number(row.mae_pct)} ({number(row.bias_pct, signed=True)}){mark}")
    table = scored.assign(cell=cells).pivot(index="model", columns="regime", values="cell")
    table = table[[regime for regime in _REGIMES if regime in table]].fillna("")
    rows = [[f"`{model}`", *row] for model, row in table.iterrows()]
    return _markdown(["Model", *(regime.capitalize() for regime in table)], rows)


def _cases(rows: pd.DataFrame) -> str:
    table = []
    for regime in (regime for regime in _REGIMES if regime in set(rows["regime"])):
        own = rows[rows["regime"] == regime]
        counts = own.groupby("study", sort=False)["case_id"].nunique()
        studies = [f"{n} of [{study}](studies/{study}.md)" for study, n in counts.items()]
        delays = f"{own['simulated'].min():.0f} to {own['simulated'].max():.0f} s"
        loads = f"{own['x'].min():.2f} to {own['x'].max():.2f}"
        table.append([regime.capitalize(), ", ".join(studies), loads, delays])
    return _markdown(["Regime", "Cases", "x", "Simulated delay"], table)


def page(rows: pd.DataFrame, ranking: pd.DataFrame) -> str:
    """Write the page; every name and figure in it comes from the ranking."""
    blocks = [
        "<!-- Written by scripts/which_model.py. Change that, not this. -->\n"
        "# Which model should I use?",
        "This page scores each model's delay per vehicle against SUMO. A figure is the mean "
        "absolute error over a regime's cases, with its 95 % interval. x is the degree of "
        "saturation, and the names are those of [`sumoplug predict`](comparison.md).",
        _choices(ranking),
        "Only models that cover every case of a regime are named. A formula is any model but our "
        "own predictor, `sumoplug`, and the exact queues. An interval shows how the error "
        "varies among the cases. It leaves out the luck of the seeds, which they share, so do not "
        "choose between models by a point or two.",
        "\n".join(_wrap(f"- {line}", "  ") for line in _advice(ranking)),
        "![Bias and mean absolute error by model and regime](../results/which-model.svg)",
        "A positive bias means that a model predicts too much. A star marks a model with a value "
        "for only some cases, and a dash one that has none or was not scored there. Our predictor "
        "is scored on fixed time in [its own study](predictor.md).",
        "## How far this holds",
        _cases(rows),
        "Left out are parabolic peaks, blocked links, a saturated upstream signal, dispersing "
        "platoons, and the oversaturation study's cases up to x = 1. That study's peaks open in "
        "mid-green, which makes every model a few seconds high on them.",
        "The yardstick is SUMO with our calibrated drivers, not a street. Models had measured "
        "saturation flows and lost times; with guessed ones they will do worse. The sites are "
        "simple, with no permitted turns. Our predictor was built on these testbeds, which "
        "favours it here. The simulated means have errors of their own, which count against every "
        "model.",
        "For your own intersection, run a [sweep](experiments.md): its `ranking.csv` and its "
        "report come from the same code.",
        "## Every model",
        "Mean absolute error (bias), in per cent; † covers only some cases. The intervals are in "
        "[which-model.csv](../results/which-model.csv).",
        _every_score(ranking),
    ]
    return "\n\n".join(_laid_out(block) for block in blocks if block) + "\n"


def _laid_out(block: str) -> str:
    """Wrap a paragraph, and leave a table, a list or a picture as it is."""
    return block if "\n" in block or block.startswith("!") else _wrap(block)


def _wrap(text: str, indent: str = "") -> str:
    glued = text.replace(" %", "\0%")
    lines = fill(glued, 100, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")


def _shown(ranking: pd.DataFrame) -> pd.DataFrame:
    """Choose the heat map's rows: models for isolated fixed time first, by their worst error."""
    scored = ranking.dropna(subset="mae_pct")
    isolated = scored[scored["regime"].isin(_ISOLATED)].groupby("model")["mae_pct"]
    at_any_load = isolated.max()[isolated.count() == len(_ISOLATED)].sort_values(kind="stable")
    first = scored[scored["coverage"] == 1].groupby("regime").head(2)["model"]
    leading = scored.loc[scored["leading"], "model"]
    shown = {*at_any_load.index[:4], *first, *leading, *_WELL_KNOWN}
    order = list(dict.fromkeys([*at_any_load.index, *scored["model"]]))
    rows = scored[scored["model"].isin(shown)]
    return rows.sort_values("model", key=lambda names: names.map(order.index), kind="stable")


def main(folder: Path = ROOT / "results", docs: Path = ROOT / "docs") -> None:
    """Write the three files."""
    rows = gather(folder)
    ranking = rank_models(rows)
    with house_style():
        chart = ranking_chart(_shown(ranking), "delay_s", keep_order=True)
        assert chart is not None
        write_atomically(folder / "which-model.svg", chart.draw().svg)
    write_table(ranking.drop(columns="leading").round(3), folder / "which-model.csv")
    write_atomically(docs / "which-model.md", page(rows, ranking).encode())


if __name__ == "__main__":
    main()
