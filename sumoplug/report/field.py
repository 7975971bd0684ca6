"""The page of a field controller's log."""

from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import (
    SIMULATED,
    Chart,
    Panel,
    Section,
    Table,
    count,
    label,
    listed,
    model_label,
    number,
    with_interval,
)
from sumoplug.report.field_plans import plans_in_words, plans_table
from sumoplug.report.field_queues import discharge_section
from sumoplug.report.signal_charts import (
    ENDINGS,
    History,
    coordination_diagram,
    cycle_chart,
    split_monitor,
    terminations_chart,
)
from sumoplug.results import Tables

_FIELD = "Field"
_DEVICES_DRAWN = 6
_DEVICES_TOLD = 4
_DIAGRAMS_DRAWN = 4
_OF_A_GREEN = ["green_s", "yellow_s", "split_s", "preceding_red_s", "programmed_split_s"]


def _devices(tables: Tables) -> list[tuple[str, "pd.Series[Any]"]]:
    runs = [run for _, run in tables["runs"].iterrows()]
    return list(zip(tables.manifest["devices"], runs, strict=True))


def _of(tables: Tables, name: str, run: "pd.Series[Any]") -> pd.DataFrame:
    rows = tables[name]
    return rows[rows["run_id"] == int(run["run_id"])] if len(rows) else rows


def findings(tables: Tables) -> list[str]:
    """Say each signal's cycle, how its greens ended, and how near the simulation came."""
    lines = []
    for name, run in _devices(tables)[:_DEVICES_TOLD]:
        phases = _of(tables, "phases", run)
        text = f"Device {name} {_cycle_in_words(run, _of(tables, 'plans', run))}."
        ends = phases[[f"{ending}s" for ending in ENDINGS]].sum()
        if ends.sum():
            shares = zip(100 * ends / ends.sum(), ENDINGS.values(), strict=True)
            reasons = listed(
                f"{word.lower()} ({'under 1' if share < 1 else round(share)} %)"
                for share, word in shares
                if share
            )
            text += f" Where the log says why, greens ended by {reasons}."
        if failures := int(phases["split_failures"].sum()):
            worst = phases.set_index("phase")["split_failures"].idxmax()
            text += f" It had {count(failures, 'split failure')}, most on phase {worst}."
        lines.append(text + _arrivals_in_words(phases))
    if more := len(tables["runs"]) - len(lines):
        lines.append(f"The table below has {count(more, 'more device')}.")
    if "comparison" in tables:
        rows = tables["comparison"].query("measure == 'cycle_s'").dropna(subset="simulated")
        for _, row in rows.head(1).iterrows():
            lines.append(
                "The simulated cycle was "
                f"{with_interval(row['simulated'], row['ci_low'], row['ci_high'], 1, 's')}, "
                f"{number(row['simulated_vs_field_pct'], signed=True)} % from the field's."
            )
    return lines


def _cycle_in_words(run: "pd.Series[Any]", plans: pd.DataFrame) -> str:
    if len(plans) and (text := plans_in_words(plans)):
        if pd.isna(share := run["transition_share"]):
            return text
        amount = f"{100 * share:.0f} %" if share >= 0.005 else "under 1 %" if share else "none"
        return f"{text}. Of its coordinated cycles, {amount} were in transition"
    if not run["cycles"]:
        return "ran no whole cycle"
    cycle = with_interval(run["cycle_s"], run["cycle_s_low"], run["cycle_s_high"], 1, "s")
    text = f"had a mean cycle of {cycle} over {count(run['cycles'], 'cycle')}"
    return f"showed no plan, and {text}" if len(plans) else text


def _with_arrivals(phases: pd.DataFrame) -> pd.DataFrame:
    """Choose the through phases with advance detectors, or else any; the busiest first."""
    rows = phases.reindex(
        columns=["phase", "volume_vph", "arrival_on_green_share", "platoon_ratio"]
    )
    rows = rows.dropna(subset="platoon_ratio").sort_values("volume_vph", ascending=False)
    through = rows[rows["phase"] % 2 == 0]
    return (through if len(through) else rows).head(_DIAGRAMS_DRAWN)


def _arrivals_in_words(phases: pd.DataFrame) -> str:
    rows = _with_arrivals(phases).head(2).sort_values("phase")
    shares = zip(rows["arrival_on_green_share"], rows["phase"], strict=True)
    text = listed(f"{100 * share:.0f} % on phase {phase}" for share, phase in shares)
    return f" Arrivals on green were {text}." if text else ""


def sections(tables: Tables) -> list[Section]:
    """Give the comparison if there is one, a section for each device, and the log's account."""
    devices = _devices(tables)
    runs = tables["runs"].assign(device=tables.manifest["devices"])
    runs = runs.assign(hours=runs["observed_s"] / 3600, start=runs["start"].str[:16])
    cycles = runs[["device", "cycles", *with_bounds("cycle_s"), "median_cycle_s", "max_out_share"]]
    account = ["device", "start", "hours", "events", "duplicate_rows", "unused_events"]
    method = (
        "Under a plan, a cycle runs from one local zero to the next. Otherwise it runs from one "
        "crossing of the barrier into the first group of phases to the next. "
        "Intervals are 95 % intervals from ten successive batches. A split failure is a green "
        "whose presence loops were at least 80 % occupied, and again in the first 5 s of red."
    )
    log = Table(
        runs[[*account, "barrier_groups"]],
        "Duplicate rows count once. Unused events have codes that no measure needs.",
        source="runs.csv",
    )
    undrawn = None
    if len(devices) > _DEVICES_DRAWN:
        undrawn = (
            f"Only the first {_DEVICES_DRAWN} devices are drawn; choose another with --device."
        )
    found = []
    if "comparison" in tables:
        found.append(_comparison(tables["comparison"]))
    if len(devices) > 1:
        found.append(Section("Signals", [Table(cycles, source="runs.csv")]))
    found += [_device(tables, name, run) for name, run in devices[:_DEVICES_DRAWN]]
    return [*found, Section("The log", [undrawn, log, _interruptions(tables), method])]


def _interruptions(tables: Tables) -> Table | None:
    if "interruptions" not in tables:
        return None
    rows = tables["interruptions"]
    rows = rows.assign(
        device=rows["run_id"].map(dict(enumerate(tables.manifest["devices"], 1))),
        cause=rows["cause"].str.replace("_", " "),
    )
    totals = rows.groupby(["device", "cause"], sort=False)["duration_s"]
    return Table(
        totals.agg(times="size", duration_s="sum").reset_index(),
        "Nothing is measured in these stretches, which may overlap.",
        source="interruptions.csv",
    )


def _history(tables: Tables, name: str, run: "pd.Series[Any]") -> tuple[History, pd.DataFrame]:
    """Put a device's tables on its clock, and give its cycles too."""
    greens = _of(tables, "greens", run)
    greens = greens.reindex(columns=["phase", "start", "start_s", "termination", *_OF_A_GREEN])
    midnight = pd.Timestamp(run["start"]).normalize()

    def clock_s(stamp: str) -> float:
        return float((pd.Timestamp(stamp) - midnight).total_seconds())

    shift_s = clock_s(greens["start"].iloc[0]) - greens["start_s"].iloc[0]

    def on_clock(rows: pd.DataFrame, times: list[str], *others: str) -> pd.DataFrame:
        rows = rows.reindex(columns=[*times, *others])
        return rows.assign(**{column: rows[column] + shift_s for column in times})

    history = History(
        name,
        midnight,
        clock_s(run["start"]),
        clock_s(run["end"]),
        on_clock(greens, ["start_s"], "phase", "termination", *_OF_A_GREEN),
        on_clock(_of(tables, "arrivals", run), ["arrival_s"], "phase"),
        on_clock(_of(tables, "plans", run), ["start_s", "end_s"], "cycle_s"),
    )
    marks = "cycle_s", "in_period", "coordinated", "in_transition"
    return history, on_clock(_of(tables, "cycles", run), ["start_s"], *marks)


def _kinds(cycles: pd.DataFrame) -> pd.DataFrame:
    """Keep the period's cycles, and name how each was timed."""
    cycles = cycles[cycles["in_period"].astype(bool)]
    kind = cycles["in_transition"].astype(object).map({True: "In transition", False: "In step"})
    otherwise = cycles["coordinated"].eq(True).map({True: "Planned", False: "Free"})
    return cycles.assign(kind=kind.astype(object).where(kind.notna(), otherwise))


def _device(tables: Tables, name: str, run: "pd.Series[Any]") -> Section:
    phases = _of(tables, "phases", run)
    history, cycles = _history(tables, name, run)
    timing = ["phase", "greens", *with_bounds("green_s", "split"), *(f"{e}s" for e in ENDINGS)]
    source = "They are timed at the advance detectors; --advance-travel-s moves them to the line."
    if travel_s := tables.manifest.get("inputs", {}).get("advance_travel_s"):
        source = f"They are timed {travel_s:g} s after the advance detectors."
    source += " A vehicle that queues behind a detector is seen late, as it moves off."
    return Section(
        f"Device {name}",
        [
            plans_table(_of(tables, "plans", run)),
            cycle_chart(history, _kinds(cycles)),
            Table(phases[timing], "A split includes yellow and red, and counts a skip as zero."),
            terminations_chart(history),
            split_monitor(history),
            coordination_diagram(history, _with_arrivals(phases).sort_values("phase"), source),
            _detectors_table(phases),
            discharge_section(*(_of(tables, t, run) for t in ("discharge", "cut_offs", "traffic"))),
        ],
    )


def _detectors_table(phases: pd.DataFrame) -> Table | None:
    sensed = ["split_failures", "volume_vph", "counted_by", "estimated_volume_vph"]
    sensed += ["tti_volume_vph", "arrival_on_green_share", "platoon_ratio", "estimate_note"]
    known = phases.reindex(columns=sensed).dropna(axis="columns", how="all")
    if "estimated_volume_vph" not in known:
        known = known.drop(columns="estimate_note", errors="ignore")
    if known.columns.empty:
        return None
    names = {"volume_vph": "counted_volume_vph", "tti_volume_vph": "TTI's estimate_vph"}
    return Table(
        phases[["phase", *known]].rename(columns=names),
        "Counted volumes are actuations of count or advance detectors. Estimates come "
        "from the stop-line presence loops alone.",
        digits={"arrival_on_green_share": 2, "platoon_ratio": 2},
    )


def _beside(panel: Panel, rows: pd.DataFrame) -> None:
    """Draw field, simulation and the leading models side by side for each subject."""
    once = rows.drop_duplicates("subject")
    places = dict(zip(once["subject"], range(len(once)), strict=True))
    at = np.arange(len(once), dtype=float)
    panel.means(once.assign(at=at - 0.2), "at", "field", _FIELD, linestyle="none")
    panel.means(once.assign(at=at), "at", "simulated", SIMULATED, linestyle="none")
    for model, own in rows[rows["leading"]].dropna(subset="predicted").groupby("model", sort=False):
        own = own.assign(at=own["subject"].map(places) + 0.2)
        panel.points(own, "at", "predicted", model_label(str(model)))
    panel.axes.set_xticks(at, [subject.removeprefix("phase ") for subject in places])
    panel.axes.set_xlim(-0.6, len(once) - 0.4)
    if "all" in places:
        panel.axes.set(xticks=[], xlabel="")


def _comparison(rows: pd.DataFrame) -> Section:
    drawn = [m for m in ("cycle_s", "green_s", "split", "volume_vph") if m in set(rows["measure"])]
    chart = Chart(
        "field-simulated-predicted",
        "The field, the simulation of the scenario, and the leading models; 95 % intervals.",
        [label(measure) for measure in drawn],
        x="Phase",
    )
    for panel, measure in zip(chart.panels, drawn, strict=True):
        _beside(panel, rows[rows["measure"] == measure])

    def numbers(some: pd.DataFrame, *last: str) -> pd.DataFrame:
        shown = {"measure": some["measure"].map(label), "subject": some["subject"]}
        digits = [3 if m.endswith(("split", "share")) else 1 for m in some["measure"]]
        for name, columns in (
            ("field", with_bounds("field")),
            ("simulated", ["simulated", "ci_low", "ci_high"]),
            ("predicted", ["predicted", "no_low", "no_high"]),
        ):
            values = zip(some.reindex(columns=columns).to_numpy(float), digits, strict=True)
            texts = [with_interval(mean, low, high, places) for (mean, low, high), places in values]
            shown[name] = pd.Series(texts, index=some.index)
        return some.assign(**shown)[["measure", "subject", "field", *last]]

    once = rows.drop_duplicates(["measure", "subject"])
    models = rows.dropna(subset="model")
    models = models.assign(model=models["model"].map(model_label))
    by_model = numbers(models, "model", "predicted", "predicted_vs_field_pct", "inputs", "note")
    return Section(
        "Field, simulation and models",
        [
            "The simulation and the models take their volumes and timing from the scenario. "
            "Nothing is fitted to the log.",
            chart,
            Table(numbers(once, "simulated", "simulated_vs_field_pct")),
            Section(
                "Every model against the field", [Table(by_model, source="comparison.csv")], True
            ),
        ],
    )
