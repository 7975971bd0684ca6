"""The report of the ``oversaturation`` study."""

import pandas as pd

from sumoplug._core import interval_columns, with_bounds
from sumoplug.drawing import GREY, Chart, Section, Table
from sumoplug.papers.common import CONDITIONS, HEADINGS, both_scorecards, choice_section, waterfall
from sumoplug.papers.single_lanes import CHAIN, DELAY, LOAD, method_section
from sumoplug.results import Tables

_MODELS = {"akgungor_1": "Model 1", "akgungor_2": "Model 2"}
_K_CAPTION = "Mean k with 95 % intervals. Of single runs, only those with k from 0 to 1.5 count."


def sections(tables: Tables) -> list[Section]:
    """Give the study's sections."""
    lanes = tables["expected"]
    profiles = lanes[lanes["grid"] == "profiles"].assign(period_min=lanes["period_s"] / 60)
    found = [_two_conditions(tables)]
    if len(profiles):
        found += [_profiles(profiles), _regressions(profiles, tables), _dissipation(tables)]
    if "k_values" in tables:
        found.append(_refit(tables))
    return [*found, method_section(tables)]


def _two_conditions(tables: Tables) -> Section:
    title = "The paper's conditions and ours"
    choice = choice_section(tables, "They are set against 15 minutes at x = 1.1 and 1.3.")
    if "side_by_side" not in tables:
        return Section(title, [choice])
    text = (
        "The paper does not give its arrivals, or where in the cycle its peak opens, and only "
        "cites its measure of delay. Its likely conditions are the plausible ones that come "
        "closest to four of NETSIM's delays, and the scorecard judges its validation on the "
        "others. They have the settings below, and take delay as the highest running mean: SUMO's "
        "path-trace delay, plus what that measure adds in a point queue. The later sections have "
        "our default conditions and path-trace delay."
    )
    parity = Chart(
        "netsim-under-both-conditions",
        "SUMO's delay less NETSIM's, a point for each profile. Spillback lowered NETSIM's longest "
        "delays.",
        x="NETSIM (s/veh)",
        y="SUMO less NETSIM (s/veh)",
        from_zero=False,
    )
    rows = tables["side_by_side"]
    for key, name in CONDITIONS.items():
        above = rows.assign(above_s=rows[f"{key}_conditions_s"] - rows["netsim_s"])
        parity.panels[0].points(above, "netsim_s", "above_s", name)
    parity.panels[0].axes.axhline(0, color=GREY, linewidth=0.8)
    settings = Table(tables["conditions"].rename(columns=HEADINGS))
    return Section(title, [text, settings, parity, _steps(tables), both_scorecards(tables), choice])


def _steps(tables: Tables) -> Chart | None:
    if "steps" not in tables:
        return None
    chart = Chart(
        "what-each-setting-explains",
        "From our default conditions to NETSIM's delay, as a mean over the held-out profiles. Thin "
        "bars are 95 % intervals of each change, taken seed by seed.",
        x=DELAY,
        size_in=(4.0, 1.3),
        from_zero=False,
    )
    waterfall(chart.panels[0], tables["steps"], "delay_s", "NETSIM")
    return chart


def _profiles(lanes: pd.DataFrame) -> Section:
    loads = dict(list(lanes.groupby(lanes["x"].round(2))))
    chart = Chart(
        "delay-by-peak",
        "Delay of the vehicles that arrive in the peak. SUMO's bars are 95 % intervals.",
        [f"x = {x}" for x in loads],
        x="Length of the peak (minutes)",
        y=DELAY,
    )
    for panel, rows in zip(chart.panels, loads.values(), strict=True):
        once = rows.drop_duplicates("period_min")
        for model, name in _MODELS.items():
            panel.curve(once, "period_min", model, name, marker="none")
        for after, own in rows.dropna(subset="netsim_s").groupby(rows["dissipation_x"].round(1)):
            panel.points(own, "period_min", "netsim_s", f"NETSIM, then x = {after}")
        panel.means(rows, "period_min", "delay_s", "SUMO", like="Simulated", linestyle="none")
    names = {"akgungor_1": "model_1_s", "akgungor_2": "model_2_s"}
    names |= interval_columns("delay_s", with_bounds("SUMO_s"))
    names |= {"netsim_s": "NETSIM_s", "canadian": "canadian_s", CHAIN: "exact_chain_s"}
    keys = ["dissipation_x", "x", "period_min"]
    table = Table(
        lanes.sort_values(keys)[[*keys, *names]].rename(columns=names),
        digits={"x": 2, "dissipation_x": 2},
        source="expected.csv",
    )
    text = (
        "NETSIM's figures are the paper's, and stand beside a case only if it has the paper's "
        "cycle and demand and, within 1.5 %, its capacity of 1000 veh/h. Spillback spoiled the "
        "paper's longest queues. We count the wait of vehicles that find the road full."
    )
    return Section("The peaks of Table 4", [text, chart, Section("Tables 5 and 6", [table], True)])


def _regressions(lanes: pd.DataFrame, tables: Tables) -> Section:
    columns = {**_MODELS, "netsim_s": "NETSIM"}
    columns = {column: name for column, name in columns.items() if lanes[column].notna().any()}
    chart = Chart(
        "predicted-against-sumo",
        "A point for each profile.",
        list(columns.values()),
        x="SUMO (s/veh)",
        y=DELAY,
        size_in=(2.2, 2.2),
    )
    for panel, column in zip(chart.panels, columns, strict=True):
        panel.points(lanes, "delay_s", column)
        panel.parity(5)
    fits = tables["regressions"].dropna(subset="slope")
    fits = fits.drop(columns=["r_squared_low", "r_squared_high"])
    fits.loc[fits["intercept_s"] == 0, ["intercept_s_low", "intercept_s_high"]] = float("nan")
    table = Table(
        fits.assign(model=fits["model"].map(_MODELS)).rename(
            columns=lambda name: name.replace("r_squared", "R²")
        ),
        "The model regressed on SUMO, with and without an intercept. The paper's coefficients are "
        "on NETSIM, and leave out x = 1.4 for 30 minutes.",
        {"paper_slope": 4, "slope": 3, "R²": 4, "paper_intercept_s": 2},
    )
    text = (
        "The formulas and the exact chain open the peak with a red. Here it opens wherever the "
        "initial period leaves the cycle, and a peak that opens in green has less delay. A point "
        "queue with the same start tells that apart from the formula's own error and from "
        "car-following."
    )
    gaps = Table(tables["gaps"].dropna(subset="mean_s"), "Where the differences come from.")
    return Section("Equations 45 to 48", [chart, table, text, gaps])


def _dissipation(tables: Tables) -> Section:
    rows = tables["dissipation"].dropna(subset="netsim_s")
    if rows.empty:
        return Section("", [])
    loads = dict(list(rows.assign(period_min=rows["period_s"] / 60).groupby(rows["x"].round(2))))
    chart = Chart(
        "effect-of-dissipation",
        "Delay when x = 0.7 follows the peak, less delay when x = 0.5 does.",
        [f"x = {x}" for x in loads],
        x="Length of the peak (minutes)",
        y="Difference (s/veh)",
        columns=4,
        share_y=True,
    )
    for panel, own in zip(chart.panels, loads.values(), strict=True):
        panel.points(own, "period_min", "netsim_s", "NETSIM")
        panel.curve(own, "period_min", "running_mean_s", "Highest running mean, point queue")
        panel.means(own, "period_min", "sumo_s", "SUMO", like="Simulated")
    text = (
        "In one lane, later arrivals cannot delay earlier ones, yet Table 6 lies above Table 5 in "
        "every row. So NETSIM's “average maximum delay” must include vehicles from after the peak. "
        "One such measure is the highest value that the running mean of delay reaches, which keeps "
        "rising while newcomers still meet a long queue. The paper only cites its measure, so "
        "this is a likely cause and no more."
    )
    return Section("Why the paper's two tables differ", [text, chart])


def _refit(tables: Tables) -> Section:
    charts = [
        _k_by_load(rows) if against == "x" else _k_by_period(rows)
        for against, rows in tables["k_values"].groupby("against", sort=False)
    ]
    kept = tables["k_values"].query("against == 'x' and fitted_to == 'single runs'")
    kept = pd.DataFrame({"x": kept["level"], "runs_kept_pct": 100 * kept["share_kept"]})
    return Section(
        "Refitting k",
        [
            "The paper solves the Canadian formula for k in each run, drops values outside 0 to "
            "1.5, and fits what is left. Above capacity a run with Poisson arrivals scatters by "
            "far more than the random delay that k stands for, so the runs that are kept say more "
            "about those bounds than about k. We therefore also solve for k from each case's "
            "expected delay.",
            *charts,
            Table(
                tables["k_refit"],
                "The coefficients, with T in hours.",
                {"published": 4, "ours": 3},
            ),
            Table(
                tables["k_held_out"],
                "Mean absolute error in delay on cases whose x and period the fit did not see: by "
                "the refit, by the published model, and by the Canadian k = 0.5.",
            ),
            Section("Runs kept at each x", [Table(kept, digits={"x": 1})], True),
        ],
    )


def _k_by_load(rows: pd.DataFrame) -> Chart:
    caption = f"{_K_CAPTION} The axis stops a little beyond those bounds."
    chart = _k_chart("k-by-load", caption, rows, LOAD, "Equation 41")
    chart.panels[0].axes.set_ylim(-0.4, 1.6)
    return chart


def _k_by_period(rows: pd.DataFrame) -> Chart:
    minutes = rows.assign(level=rows["level"] / 60)
    return _k_chart("k-by-period", _K_CAPTION, minutes, "Period (minutes)", "Equation 44")


def _k_chart(name: str, caption: str, rows: pd.DataFrame, x: str, equation: str) -> Chart:
    sources = dict(list(rows.groupby("fitted_to", sort=False)))
    titles = [f"From {source!s}" for source in sources]
    chart = Chart(name, caption, titles, x=x, y="Delay parameter k", share_y=True)
    for panel, own in zip(chart.panels, sources.values(), strict=True):
        panel.curve(own, "level", "paper_k", equation, marker="none")
        panel.curve(own, "level", "refit_k", "Refit", marker="none")
        panel.means(own, "level", "k", "SUMO", like="Simulated", linestyle="none")
    return chart
