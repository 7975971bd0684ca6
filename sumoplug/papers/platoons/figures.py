"""Two signals on a common cycle, against Akçelik and Rouphail (1994)."""

import numpy as np
import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import SIMULATED, Chart, Section, Table, with_interval
from sumoplug.results import Tables

_FLUID = "Cycle-by-cycle simulator"
_DELAY = {
    "equation_23_s": "Equation 23",
    "tarko_s": "Tarko",
    "van_as_s": "Van As",
    "isolated_s": "Isolated (eq. 16)",
}
_NAMES = ("equation 23", "Tarko", "Van As", "the isolated formula")
_FORMULAS = {
    "equation_16_veh": "Equation 16, queue",
    "equation_16_s": "Equation 16, delay",
    "equation_19_ratio": "Equation 19",
    "van_as_ratio": "Van As's ratio",
    **_DELAY,
    "equation_23_light_s": "Equation 23, upstream x up to 0.5",
    "equation_23_busy_s": "Equation 23, upstream x above 0.5",
    "fluid_upstream_overflow_queue_veh": f"{_FLUID}, queue",
    "fluid_upstream_overflow_delay_s": f"{_FLUID}, delay",
    "fluid_overflow_queue_veh": f"{_FLUID}, queue",
    "fluid_overflow_delay_s": f"{_FLUID}, delay",
    "van_as_hutchinson_s": "Van As, in Hutchinson's form",
}
_SPREAD = {
    "pacey": "Pacey, measured speeds",
    "robertson": "Robertson",
    "pacey_free_speeds": "Pacey, desired speeds",
}
_SPREAD_OR_NONE = _SPREAD | {"undispersed": "No dispersion"}


def findings(tables: Tables) -> list[str]:
    """Give the refitted k, and the bias of each formula for platooned overflow."""
    fits = tables["k_fits"].query("simulator == 'cycle-by-cycle'").set_index("fitted_to")

    def fitted(name: str, to: str) -> str:
        mean, low, high = fits[with_bounds(name)].loc[to]
        return with_interval(mean, low, high, 2)

    coefficient, exponent = fitted("coefficient", "delay"), fitted("exponent", "delay")
    by_queue = fitted("exponent", "queue")
    lines = [
        "Refitted by its own method, to a fluid's overflow delay, the paper's k = 1.22 (sg)^−0.22 "
        f"has a coefficient of {coefficient} and an exponent of {exponent}. Fitted to the overflow "
        f"queue, the exponent is {by_queue}."
    ]
    scores = tables["formula_scores"].query("simulator == 'SUMO'").set_index("formula")
    if "equation_23_s" in scores.index:
        rows = scores[with_bounds("bias_pct")].loc[list(_DELAY)].to_numpy()
        biases = [
            f"{with_interval(mean, low, high, 0, '%', signed=True)} for {text}"
            for text, (mean, low, high) in zip(_NAMES, rows, strict=True)
        ]
        lines.append(f"Bias against SUMO's downstream overflow delay: {'; '.join(biases)}.")
    return lines


def sections(tables: Tables) -> list[Section]:
    """Follow the traffic from the first signal to the second."""
    pairs = tables["pair_cases"]
    clear = None
    if not pairs.empty:
        clear = pairs[~pairs["blocked"] & (pairs["grid"] != "blocking")]
    method = [
        "Overflow delay is the delay with Poisson arrivals less that with regular ones, as in the "
        "paper. The formulas get measured saturation flows and effective greens; sg is the "
        "capacity per cycle.",
        "The cycle-by-cycle simulator is the paper's own kind of model: a fluid with point queues. "
        "It runs over the paper's range, whatever the experiment file says.",
        "SUMO's means are for the steady state: each run's arrivals are replayed through that "
        "simulator, and what the replay lies above its own long-run mean is taken off as luck. "
        "The raw means are in pair_cases.csv.",
    ]
    found = [
        Section("Method", [method]),
        _isolated(tables),
        _variance(tables, clear),
        _overflow(tables, clear),
    ]
    if clear is not None:
        found += [_offsets(clear[clear["grid"] == "offset"]), _blocking(pairs)]
    return [*found, _dispersion(tables["link_cases"], tables["link_profiles"])]


def _scores(tables: Tables, names: list[str]) -> Table:
    rows = pd.concat(tables["formula_scores"].query(f"formula == '{name}'") for name in names)
    caption = "R² is of the formula as it stands, with no line fitted to it."
    rows = rows.replace({"formula": _FORMULAS}).rename(columns={"r_squared": "R²"})
    return Table(rows, caption, {"R²": 2})


def _isolated(tables: Tables) -> Section:
    caption = "k fitted to each capacity by itself, with x₀ = 0.5 and 95 % intervals."
    titles = ["Fitted to the overflow queue", "Fitted to the overflow delay"]
    chart = Chart("k", caption, titles, x="Capacity per cycle (veh)", y="k", share_y=True)
    found = tables["k_by_capacity"]
    sg = np.linspace(4, 40, 37)
    for panel, measure in zip(chart.panels, ("queue", "delay"), strict=True):
        for name, rows in found[found["fitted_to"] == measure].groupby("simulator"):
            if name == "SUMO":
                panel.means(rows, "capacity_veh", "k", "SUMO", like=SIMULATED, linestyle="none")
            else:
                panel.means(rows, "capacity_veh", "k", _FLUID)
        panel.curve(pd.DataFrame({"sg": sg, "k": 1.22 * sg**-0.22}), "sg", "k", "Equation 16")
    fits = tables["k_fits"].rename(
        columns={"paper_r_squared": "R² of eq. 16", "held_out_r_squared": "R² of the refit"}
    )
    caption = (
        "Least-squares fits of k. The refit is scored on each capacity with that capacity left "
        "out. Brief runs are the paper's: 10 to 200 cycles, with no warm-up."
    )
    table = Table(fits, caption, dict.fromkeys(fits.columns[3:], 2))
    fluid = ["fluid_upstream_overflow_queue_veh", "fluid_upstream_overflow_delay_s"]
    scores = Section("Bias", [_scores(tables, ["equation_16_veh", "equation_16_s", *fluid])], True)
    return Section("The first signal: refitting k", [chart, table, scores])


def _variance(tables: Tables, clear: pd.DataFrame | None) -> Section:
    caption = (
        "Variance-to-mean ratio of a cycle's departures over that of its arrivals. Left: the "
        "paper's figure 4. Right: Van As's formula, which works from the overflow queue."
    )
    titles = ["Against the proportion in platoons", "Against Van As"]
    chart = Chart("variance-ratio", caption, titles, y="Simulated ratio")
    fluid = tables["isolated_cycle_cases"]
    left, right = chart.panels
    for panel, x in ((left, "proportion_in_platoons"), (right, "van_as_ratio")):
        panel.points(fluid, x, "variance_ratio", _FLUID)
        if clear is not None:
            panel.means(clear, x, "variance_ratio", "SUMO", like=SIMULATED, linestyle="none")
    line = pd.DataFrame({"share": [0.2, 0.85, 1], "ratio": [1, 1, 0]})
    left.curve(line, "share", "ratio", "Equation 19", marker="none")
    left.axes.set_xlabel("Proportion in platoons")
    right.axes.set_xlabel("Van As's ratio")
    right.parity()
    scores = _scores(tables, ["equation_19_ratio", "van_as_ratio"])
    return Section("The variance passed on", [chart, Section("Bias", [scores], True)])


def _overflow(tables: Tables, clear: pd.DataFrame | None) -> Section:
    caption = (
        "Overflow delay at the second signal where it is the tighter one, as in the paper's "
        "figure 5. SUMO's intervals are in the table below."
    )
    chart = Chart(
        "overflow-delay", caption, list(_DELAY.values()), x="Simulated (s)", y="Predicted (s)"
    )
    tighter = None if clear is None else clear[clear["x"] > clear["upstream_x"]]
    for panel, name in zip(chart.panels, _DELAY, strict=True):
        panel.points(tables["paired_cycle_cases"], "overflow_delay_s", name, _FLUID)
        if tighter is not None:
            look = {"like": SIMULATED, "markerfacecolor": "black"}
            panel.points(tighter, "overflow_delay_s", name, "SUMO", **look)
        panel.parity()
    first = ["equation_23_s", "equation_23_light_s", "equation_23_busy_s", "tarko_s"]
    fluid = ["fluid_overflow_queue_veh", "fluid_overflow_delay_s"]
    scores = _scores(tables, [*first, "van_as_s", "van_as_hutchinson_s", "isolated_s", *fluid])
    numbers = None
    if tighter is not None:
        inputs = ["capacity_veh", "upstream_x", "x", "offset_s"]
        rows = tighter[[*inputs, *with_bounds("overflow_delay_s"), *_DELAY]]
        numbers = Table(rows.rename(columns=_DELAY), digits={"x": 2, "upstream_x": 2})
    folded = [Section("Bias", [scores], True), Section("SUMO's cases", [numbers], True)]
    return Section("Overflow at the second signal", [chart, *folded])


def _offsets(cases: pd.DataFrame) -> Section:
    loads = {f"x = {x:.2f}": rows for x, rows in cases.groupby("x")}
    x = "Offset less travel time (s)"
    caption = "Overflow at the second signal by offset, with 95 % intervals."
    kinds = {"overflow_queue_veh": "Overflow queue (veh)", "overflow_delay_s": "Overflow delay (s)"}
    titles = [load for _ in kinds for load in loads]
    overflow = Chart("offset", caption, titles, x=x, columns=min(len(loads), 3) or None)
    panels = iter(overflow.panels)
    for name, text in kinds.items():
        for rows, panel in zip(loads.values(), panels, strict=False):
            panel.means(rows, "lag_s", name, "SUMO", like=SIMULATED)
            panel.means(rows, "lag_s", f"fluid_{name}", _FLUID)
            panel.axes.set_ylabel(text)
    caption = (
        "Delay with regular arrivals, with 95 % intervals. Both progression factors get SUMO's "
        "share arriving on green, and no adjustment for early or late platoons. The flow profile "
        "gets only the settings."
    )
    progression = Chart("progression", caption, list(loads), x=x, y="Non-random delay (s)")
    for panel, rows in zip(progression.panels, loads.values(), strict=True):
        panel.means(rows, "lag_s", "non_random_delay_s", "SUMO", like=SIMULATED)
        panel.curve(rows, "lag_s", "profile_s", "Flow profile")
        panel.curve(rows, "lag_s", "equation_5_s", "Progression factor (eqs. 5, 6)")
        panel.curve(rows, "lag_s", "hcm_7_s", "HCM 7 factor")
        panel.curve(rows, "lag_s", "uniform_s", "No progression", marker="none")
    return Section("Offset and progression", [overflow, progression])


def _blocking(pairs: pd.DataFrame) -> Section:
    rows = pairs[(pairs["grid"] == "blocking") | (pairs["flagged_share"] >= 0.01)]
    if rows.empty:
        return Section("Blocking", [])
    text = (
        "A vehicle is flagged if it halts within 100 m past the upstream line. A case with over "
        "5 % flagged counts as blocked, and is left out of every score: the formulas' queues take "
        "no room. The wait before the upstream line shows whether the queue really held it up."
    )
    names = with_bounds("flagged_share", "upstream_wait_s", "trip_delay_s")
    table = rows[["case_id", "spacing_m", "x", "blocked", *names]]
    table = table.assign(flagged_share_low=table["flagged_share_low"].clip(lower=0))
    caption = (
        "Raw means of the blocking grid, and of cases with 1 % flagged. Trips take in both signals."
    )
    return Section("Blocking", [text, Table(table, caption, {"x": 2, "flagged_share": 2})])


def _dispersion(cases: pd.DataFrame, profiles: pd.DataFrame) -> Section:
    if cases.empty:
        return Section("Dispersion", [])
    text = (
        "Drivers' desired speeds vary here, and the second signal is kept green for the platoon. "
        "Nobody overtakes, so a slow driver holds up all behind. Each model starts from the run's "
        "own departures, and takes its speeds or travel times from the other seeds."
    )
    inputs = ["speed_variation", "spacing_m", "free_time_s", "free_time_sd_s"]
    numbers = Table(
        cases[[*inputs, *with_bounds("travel_time_s", "travel_time_sd_s", "alpha")]],
        "Travel times at the desired speeds and as measured, and Robertson's α for 1 s steps.",
        settings=inputs[:2],
    )
    charts = _profiles_chart(cases, profiles), _timing_errors_chart(cases)
    return Section("Dispersion", [text, *charts, numbers])


def _profiles_chart(cases: pd.DataFrame, profiles: pd.DataFrame) -> Chart:
    widest = cases[cases["speed_variation"] == cases["speed_variation"].max()]
    caption = (
        "Mean flow at the second stop line, where desired speeds have a coefficient of variation "
        f"of {widest['speed_variation'].max():g}. The band is the 95 % interval."
    )
    titles = [f"{spacing:g} m" for spacing in widest["spacing_m"]]
    chart = Chart("profiles", caption, titles, x="Since the upstream green (s)", y="Flow (veh/h)")
    for panel, case in zip(chart.panels, widest["case_id"], strict=True):
        rows = profiles[profiles["case_id"] == case].sort_values("time_s")
        rows = rows.loc[: rows.index[rows["arriving_vph"] > 0][-1]]
        band = rows["arriving_vph_low"].clip(lower=0), rows["arriving_vph_high"]
        panel.axes.fill_between(rows["time_s"], *band, color="#c9cdd2", linewidth=0)
        panel.curve(rows, "time_s", "arriving_vph", "SUMO", like=SIMULATED, linestyle="-")
        for name, text in _SPREAD.items():
            panel.curve(rows, "time_s", f"{name}_vph", text)
    return chart


def _timing_errors_chart(cases: pd.DataFrame) -> Chart:
    groups = {v: cases[cases["speed_variation"] == v] for v in cases["speed_variation"].unique()}
    chart = Chart(
        "dispersion-error",
        "Mean time by which a model's vehicles must be moved to match SUMO's, with 95 % intervals.",
        [f"Speed variation {variation:g}" for variation in groups],
        x="Spacing (m)",
        y="Timing error (s)",
        share_y=True,
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        for name, text in _SPREAD_OR_NONE.items():
            panel.means(rows, "spacing_m", f"{name}_error_s", text)
    return chart
