"""The TTI study's checks: volumes, the second controller, and what the paper leaves unstated."""

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import GREY, Chart, Section, Table, level
from sumoplug.papers.common import CONDITIONS, DEFAULT
from sumoplug.papers.tti.names import SUMOS_PROGRAM, conditions_and_role, second_controller
from sumoplug.papers.tti.theory_figures import both, reserve_volumes
from sumoplug.results import Tables

_ESTIMATES = {"tti_volume_vph": "TTI's estimate", "estimated_volume_vph": "Our estimate"}
_SUMOS_DIFFERENCES = (
    "SUMO's program differs from ours in three ways: it has no simultaneous gap-out; it reads its "
    "loops once a step, so that its passage time is rounded up to the step and then acts a step "
    "shorter; and it skips through phases without a call where ours serves them."
)
_STAGES = {
    "balanced": "As they come",
    "matching gap-out": "No simultaneous gap-out",
    "matching gap-out and passage time": "… and our gap as short as SUMO's acts",
    "matched": "… and both on minimum recall",
}


def volumes(tables: Tables) -> Section:
    """Show the volumes asked for, made and estimated, for each phase of the advanced testbed."""
    points, means = tables["points"], tables["volumes"]
    cases = points[(points["testbed"] == "advanced") & (points["role"] == "balanced")]
    cases = cases[cases["gap"].isin(cases["gap"].agg(["min", "max"]))]  # the rest would overprint
    runs = tables["phases"][tables["phases"]["case_id"].isin(cases["case_id"])]
    numbers = sorted(set(means.get("phase", ())))
    titles = [f"Phase {number}" for number in numbers]
    made = Chart(
        "figures-16-17-volumes-made",
        "Volumes made against volumes asked for, under our default conditions (the paper's Figures "
        "16 and 17). Bars are 95 % intervals over seeds.",
        titles,
        x="Asked for (veh/h)",
        y="Made (veh/h)",
        columns=4,
        size_in=(1.6, 1.5),
    )
    estimated = Chart(
        "figures-18-19-volumes-estimated",
        "Volumes estimated from the stop-line loops against those made (the paper's Figures 18 and "
        "19), a point for each run of our default conditions at the shortest and the longest gap. "
        "TTI's estimate has the paper's start-up losses.",
        titles,
        x="Made (veh/h)",
        y="Estimated (veh/h)",
        columns=4,
        size_in=(1.6, 1.5),
    )
    for number, first, second in zip(numbers, made.panels, estimated.panels, strict=True):
        first.means(means[means["phase"] == number], "demand_vph", "made_vph", linestyle="none")
        first.parity()
        for column, name in _ESTIMATES.items():
            second.points(runs[runs["phase"] == number], "volume_vph", column, name, markersize=2)
        second.parity()
    table = Table(
        both(tables, "volumes").rename(columns=lambda name: name.replace("tti_", "TTI_")),
        "An error is the mean estimate over the mean volume made, with its 95 % interval. The "
        "calibrated estimate is TTI's with a start-up loss fitted to other seeds.",
        {"demand_vph": 0},
    )
    return Section("Volumes", [made, estimated, Section("By phase and volume", [table], True)])


def controllers(tables: Tables) -> Section:
    """Show the z-test, and what each change does to the difference between the controllers."""
    if "z_test" not in tables:
        return Section("Two controllers", [])
    tests = tables["z_test"]
    tests = tests.assign(
        role=tests["role"].map({"balanced": "As they come", "matched": "Set alike"})
    )
    second = second_controller(tables.manifest)
    groups = dict(list(tests.groupby("role", sort=False)))
    chart = Chart(
        "figure-15-two-controllers",
        "The mean cycles of the two controllers (the paper's Figure 15). A bar spans 1.96 standard "
        "deviations of the difference either way, so a case passes the z-test where its bar "
        "meets the line.",
        list(map(str, groups)),
        x="Our controller's cycle (s)",
        y=f"Cycle with {second} (s)",
        size_in=(3.0, 2.7),
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        reserve_volumes(panel, tables["points"])
        for volume, own in rows.groupby("volume"):
            name = level("volume", volume)
            panel.means(own, "our_cycle_s", "sumo_cycle_s", name, linestyle="none")
        panel.parity()
    text = (
        "The paper tested its simulator's controller against a real one. Here ours stands against "
        f"{second}, under our default conditions. The z-test ignores that both saw the same "
        "vehicles, so it misses differences that the paired intervals show."
    )
    causes = _SUMOS_DIFFERENCES if second == SUMOS_PROGRAM else None
    table = Table(
        tests.drop(columns=["grid", "sumo_cycle_s_low", "sumo_cycle_s_high"]).rename(
            columns={"role": "controllers", "sumo_cycle_s": "second_cycle_s"}
        ),
        "A case passes if z is within ±1.96. Paired is how much longer our cycle is on the seeds "
        "that both ran, with its 95 % interval.",
        {"z": 2},
    )
    numbers = Section("Case by case", [table], True)
    return Section("Two controllers", [text, causes, chart, _matching(tables), numbers])


def _matching(tables: Tables) -> Chart | None:
    rows = tables["matching"]
    if rows.empty or rows["grid"].nunique() < 2:
        return None
    chart = Chart(
        "controllers-matched",
        "The difference between the controllers as its causes are removed one after another, over "
        "the gaps that every stage ran. Bars are paired 95 % intervals.",
        x="Our cycle over SUMO's (%)",
        size_in=(3.6, 1.7),
        from_zero=False,
    )
    reserve_volumes(chart.panels[0], tables["points"])
    rows = rows.assign(name=rows["grid"].replace(_STAGES))
    _forest(chart, rows, "name", "volume", "paired_pct")
    return chart


def _forest(chart: Chart, rows: pd.DataFrame, name: str, key: str, value: str) -> None:
    """Draw a row for each name, and in it a mean with its interval for each level of a key."""
    panel = chart.panels[0]
    places = {text: place for place, text in enumerate(dict.fromkeys(rows[name]))}
    levels = list(rows.groupby(key))
    for index, (setting, own) in enumerate(levels):
        series = level(key, setting)
        y = own[name].map(places) + 0.6 * ((index + 0.5) / len(levels) - 0.5)
        look = panel.style(series)
        panel.axes.hlines(y, own[f"{value}_low"], own[f"{value}_high"], look["color"], linewidth=1)
        panel.axes.plot(own[value], y, linestyle="none", label=series, **look)
    panel.axes.axvline(0, color=GREY, linewidth=0.8)
    panel.axes.set_yticks(list(places.values()), list(map(str, places)))
    panel.axes.set_ylim(len(places) - 0.5, -0.5)
    panel.axes.grid(False)
    panel.axes.grid(True, axis="x")


def unstated(tables: Tables) -> Section:
    """Show how the result depends on the settings that we had to assume."""
    settling = Table(
        both(tables, "settling"),
        "Drift is how much longer the cycles of the period's second half are than those of its "
        "first, over all gaps, with its 95 % interval. A cycle that has settled does not drift.",
    )
    warmup = Section("Is the warm-up long enough?", [settling], True)
    items: list[str | Chart | Table] = []
    changes = both(tables, "sensitivity")
    for conditions, rows in changes.groupby("conditions"):
        items += _sensitivity(tables, str(conditions), rows)
    if items:
        items.insert(
            0,
            "Each chart changes one setting at a time. Some, such as the maximum greens and right "
            "turns on red, had no part in choosing the likely conditions.",
        )
    return Section("What the paper leaves unstated", [*items, warmup])


def _sensitivity(tables: Tables, conditions: str, rows: pd.DataFrame) -> list[Chart | Table]:
    cases = tables["cases"]
    own = cases["grid"].map(lambda grid: conditions_and_role(grid) == (conditions, "sensitivity"))
    volumes = " and ".join(level("volume", v) for v in sorted(set(cases.loc[own, "volume"])))
    where = f"at {volumes} under {CONDITIONS[conditions].lower()}"
    chart = Chart(
        "sensitivity" if conditions == DEFAULT else f"{conditions}-sensitivity",
        f"What each assumption does to the cycle {where}, one change at a time. Bars are paired "
        "95 % intervals.",
        x="Change in the cycle (%)",
        size_in=(3.6, 0.45 * rows["change"].nunique()),
        from_zero=False,
    )
    for gap_s in sorted(set(tables["points"]["gap"])):  # one colour for a gap in both charts
        chart.panels[0].style(level("gap", gap_s))
    _forest(chart, rows.dropna(subset="gap"), "change", "gap", "cycle_change_pct")
    columns = with_bounds("cycle_change_pct", "delay_change_pct", "slope", "intercept_s")
    table = Table(
        rows.loc[rows["gap"].isna(), ["change", *columns]],
        f"Over all gaps {where}, with the line of C(1 − Y) against the gap.",
        {"slope": 1},
    )
    return [chart, table]
