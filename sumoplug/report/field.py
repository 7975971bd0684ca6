"""The page of a field controller's log."""

import math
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
from sumoplug.results import Tables

_FIELD = "Field"
_ENDINGS = {"gap_out": "Gap-out", "max_out": "Max-out", "force_off": "Force-off"}
_DEVICES_DRAWN = 6
_DEVICES_TOLD = 4
_PHASES_DRAWN = 16
_POINTS_PER_PHASE = 400


def _devices(tables: Tables) -> list[tuple[str, "pd.Series[Any]"]]:
    runs = [run for _, run in tables["runs"].iterrows()]
    return list(zip(tables.manifest["devices"], runs, strict=True))


def _of(tables: Tables, name: str, run: "pd.Series[Any]") -> pd.DataFrame:
    rows = tables[name]
    return rows[rows["run_id"] == int(run["run_id"])]


def findings(tables: Tables) -> list[str]:
    """Say each signal's cycle, how its greens ended, and how near the simulation came."""
    lines = []
    for name, run in _devices(tables)[:_DEVICES_TOLD]:
        phases = _of(tables, "phases", run)
        cycle = with_interval(run["cycle_s"], run["cycle_s_low"], run["cycle_s_high"], 1, "s")
        text = f"Device {name} ran no whole cycle."
        if run["cycles"]:
            text = (
                f"Device {name} had a mean cycle of {cycle} over {count(run['cycles'], 'cycle')}."
            )
        ends = phases[[f"{ending}s" for ending in _ENDINGS]].sum()
        if ends.sum():
            shares = zip(100 * ends / ends.sum(), _ENDINGS.values(), strict=True)
            reasons = listed(f"{word.lower()} ({share:.0f} %)" for share, word in shares if share)
            text += f" Where the log says why, greens ended by {reasons}."
        if failures := int(phases["split_failures"].sum()):
            worst = phases.set_index("phase")["split_failures"].idxmax()
            text += f" It had {count(failures, 'split failure')}, most on phase {worst}."
        lines.append(text)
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


def sections(tables: Tables) -> list[Section]:
    """Give the comparison if there is one, a section for each device, and the log's account."""
    devices = _devices(tables)
    runs = tables["runs"].assign(device=tables.manifest["devices"])
    runs = runs.assign(hours=runs["observed_s"] / 3600, start=runs["start"].str[:16])
    cycles = runs[["device", "cycles", *with_bounds("cycle_s"), "median_cycle_s", "max_out_share"]]
    account = ["device", "start", "hours", "events", "duplicate_rows", "unused_events"]
    method = (
        "A cycle runs from one crossing of the barrier into the first group of phases to the next, "
        "so a cycle of a coordinated plan that skips the side street can merge with its neighbour. "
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


def _time_axis(run: "pd.Series[Any]", *frames: pd.DataFrame) -> tuple[str, list[pd.DataFrame]]:
    """Give the label of an axis of time, and the frames with their place on it as ``at``."""
    midnight = pd.Timestamp(run["start"]).normalize()
    one_day = pd.Timestamp(run["end"]) - midnight <= pd.Timedelta(days=1)
    unit = pd.Timedelta(hours=1 if one_day else 24)
    words = "Hour of" if one_day else "Days from the start of"
    placed = [
        rows.assign(at=(pd.to_datetime(rows["start"], format="ISO8601") - midnight) / unit)
        for rows in frames
    ]
    return f"{words} {midnight:%Y-%m-%d}", placed


def _device(tables: Tables, name: str, run: "pd.Series[Any]") -> Section:
    phases, cycles = _of(tables, "phases", run), _of(tables, "cycles", run)
    cycles = cycles[cycles["in_period"].astype(bool)]
    x, (cycles, greens) = _time_axis(run, cycles, _of(tables, "greens", run))
    timing = ["phase", "greens", *with_bounds("green_s", "split"), *(f"{e}s" for e in _ENDINGS)]
    return Section(
        f"Device {name}",
        [
            _cycles_chart(name, cycles, x),
            Table(phases[timing], "A split includes yellow and red, and counts a skip as zero."),
            _greens_chart(name, greens, phases["phase"].tolist()[:_PHASES_DRAWN], x),
            _detectors_table(phases),
        ],
    )


def _cycles_chart(device: str, cycles: pd.DataFrame, x: str) -> Chart | None:
    if cycles.empty:
        return None
    caption = "The length of each whole cycle, at the time it began."
    chart = Chart(f"cycles-{device}", caption, x=x, y=label("cycle_s"), size_in=(6.4, 1.9))
    chart.panels[0].points(cycles, "at", "cycle_s")
    return chart


def _greens_chart(device: str, greens: pd.DataFrame, phases: list[int], x: str) -> Chart:
    step = math.ceil(greens["phase"].value_counts().to_numpy().max(initial=1) / _POINTS_PER_PHASE)
    caption = "Each green, and what ended it."
    if step > 1:
        caption += f" One in {step} is drawn."
    chart = Chart(
        f"greens-{device}",
        caption,
        [f"Phase {phase}" for phase in phases],
        x=x,
        y=label("green_s"),
        columns=4 if len(phases) > 6 else None,
    )
    endings = greens["termination"].map(_ENDINGS).fillna("Not logged")
    for panel, phase in zip(chart.panels, phases, strict=True):
        drawn = greens[greens["phase"] == phase].iloc[::step]
        for ending in (*_ENDINGS.values(), "Not logged"):
            panel.style(ending)  # the same colours for every device
            if len(rows := drawn[endings[drawn.index] == ending].dropna(subset="green_s")):
                panel.points(rows, "at", "green_s", ending, markersize=2.8, markeredgewidth=0.6)
    return chart


def _detectors_table(phases: pd.DataFrame) -> Table | None:
    sensed = ["split_failures", "volume_vph", "counted_by", "estimated_volume_vph"]
    sensed += ["tti_volume_vph", "estimate_note"]
    known = phases[sensed].dropna(axis="columns", how="all")
    if "estimated_volume_vph" not in known:
        known = known.drop(columns="estimate_note", errors="ignore")
    if known.columns.empty:
        return None
    names = {"volume_vph": "counted_volume_vph", "tti_volume_vph": "TTI's estimate_vph"}
    return Table(
        phases[["phase", *known]].rename(columns=names),
        "Counted volumes are actuations of count or advance detectors. Estimates come "
        "from the stop-line presence loops alone.",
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
