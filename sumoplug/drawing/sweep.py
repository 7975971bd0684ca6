"""The sections of a sweep that has no study of its own."""

from itertools import islice

import numpy as np
import pandas as pd

from sumoplug._core import error_pct, mean_intervals
from sumoplug.drawing.arranging import HEADLINES, Block, blocks, case_names, scored
from sumoplug.drawing.chart import Chart
from sumoplug.drawing.panel import GREY, SIMULATED, is_quantity
from sumoplug.drawing.parts import Section, Table
from sumoplug.drawing.words import label, model_label, name_and_unit, plain
from sumoplug.results import Tables, unflagged

_MAX_BLOCKS = 6
_MAX_GROUPS = 9
_MAX_LABELS = 20
_BARS = "Bars are 95 % intervals over seeds."


def sweep_sections(tables: Tables) -> list[Section]:
    """Show what each varied key does to cycle, splits and delay, beside the leading models."""
    parts = blocks(tables)
    sections = [_block_section(tables, block, len(parts) > 2) for block in parts[:_MAX_BLOCKS]]
    if len(parts) > _MAX_BLOCKS:
        rest = f"The other {len(parts) - _MAX_BLOCKS} grids and scenarios are in cases.csv."
        sections.append(Section("Not drawn", [rest]))
    if parts:
        sections.append(Section("Simulated against predicted", [_parity_chart(tables)]))
    return [*sections, _volumes(tables)]


def _block_section(tables: Tables, block: Block, brief: bool) -> Section:
    groups = dict(islice(block.groups.items(), _MAX_GROUPS))
    if not is_quantity(block.cases[block.x]):
        groups = {name: rows.head(_MAX_LABELS) for name, rows in groups.items()}
    drawn = sum(map(len, groups.values()))
    measures = ["cycle_s", "delay_s"] if block.actuated else ["delay_s"]
    key = name_and_unit(block.x)[0]
    if "." not in key:
        key = key.lower()
    left_out = None
    if drawn < len(block.cases):
        left_out = (
            f"The figures show the first {drawn} of these {len(block.cases):,} cases; cases.csv "
            "has them all."
        )
    return Section(
        f"{block.title}: by {key}" if block.title else f"By {key}",
        [
            left_out,
            *(beside_models(tables, block.title, block.x, groups, m) for m in measures),
            _overview(block, groups, measures) if len(groups) > 1 else None,
            _splits(tables, block, groups) if block.actuated and not brief else None,
            _differences(tables, block, groups, measures),
        ],
    )


def _overview(block: Block, groups: dict[str, pd.DataFrame], measures: list[str]) -> Chart:
    chart = Chart(
        f"{block.title}-overview",
        f"The simulated means together. {_BARS}",
        [name_and_unit(measure)[0] for measure in measures],
        x=label(block.x),
    )
    for panel, measure in zip(chart.panels, measures, strict=True):
        panel.axes.set_ylabel(label(measure))
        for name, rows in groups.items():
            panel.means(rows, block.x, measure, name)
    return chart


def beside_models(
    tables: Tables, title: str, x: str, groups: dict[str, pd.DataFrame], measure: str
) -> Chart:
    """Draw a measure against ``x`` with the leading models, a panel for each group of cases."""
    drawn = pd.concat(groups.values())["case_id"]
    models = scored(tables, measure)
    models = models[models["leading"] & (models["subject"] == "all")]
    models = models[models["case_id"].isin(drawn)].dropna(subset="predicted")
    name = name_and_unit(measure)[0].lower()
    where = f" for {title}" if title else ""
    beside = " beside the leading models, each drawn where it has a value" if len(models) else ""
    chart = Chart(
        f"{title}-{name}",
        f"Simulated {name}{where}{beside}. {_BARS}",
        list(groups),
        x=label(x),
        y=label(measure),
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        panel.means(rows, x, measure)
        for model, own in models.groupby("model", sort=False):
            predicted = rows["case_id"].map(own.set_index("case_id")["predicted"])
            panel.curve(rows.assign(y=predicted), x, "y", model_label(str(model)))
        panel.cap(2 * rows[measure].max())
    return chart


def _splits(tables: Tables, block: Block, groups: dict[str, pd.DataFrame]) -> Chart | None:
    phases = tables["phases"]
    phases = phases[phases["case_id"].isin(block.cases["case_id"])].dropna(subset="split")
    if phases.empty:
        return None
    splits = mean_intervals(phases, ["case_id", "phase"], ["split"])
    chart = Chart(
        f"{block.title}-splits",
        f"Simulated splits: each phase's green, yellow and red as a share of the cycle. {_BARS}",
        list(groups),
        x=label(block.x),
        y="Split",
        share_y=True,
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        joined = rows[["case_id", block.x]].merge(splits, on="case_id")
        for phase, own in joined.groupby("phase"):
            panel.means(own, block.x, "split", f"Phase {phase}", markersize=3.4)
    return chart


def _differences(
    tables: Tables, block: Block, groups: dict[str, pd.DataFrame], measures: list[str]
) -> Section | None:
    if "differences" not in tables:
        return None
    rows = tables["differences"]
    rows = rows[rows["case_id"].isin(block.cases["case_id"]) & rows["measure"].isin(measures)]
    along = rows[rows["key"] == block.x].dropna(subset="difference")
    shown = [measure for measure in measures if measure in set(along["measure"])]
    base = tables["cases"].set_index("case_id")
    chart = Chart(
        f"{block.title}-differences",
        "Paired differences: each case less the one at the first level, seed by seed. A change "
        "is clear where its 95 % interval leaves out zero.",
        [name_and_unit(measure)[0] for measure in shown],
        x=label(block.x),
        from_zero=False,
    )
    for panel, measure in zip(chart.panels, shown, strict=True):
        own = along[along["measure"] == measure]
        first = plain(base.loc[own["base_case_id"].iloc[0], block.x])
        panel.axes.set_ylabel(
            f"Change from {first[:24]} {name_and_unit(block.x)[1]}".rstrip() + " (s)"
        )
        panel.axes.axhline(0, color=GREY, linewidth=0.8)
        values = own[["case_id", "difference", "ci_low", "ci_high"]]
        for name, cases in groups.items():
            joined = cases[["case_id", block.x]].merge(values, on="case_id")
            panel.means(joined, block.x, "difference", name or SIMULATED)
    names = case_names(tables)
    table = pd.DataFrame(
        {
            "measure": rows["measure"].map(label),
            "case": rows["case_id"].map(names),
            "less": rows["base_case_id"].map(names),
            "difference": rows["difference"],
            "difference_low": rows["ci_low"],
            "difference_high": rows["ci_high"],
            "difference_pct": rows["difference_pct"],
        }
    )
    numbers = Table(table, digits={"difference": 1}, source="differences.csv")
    return Section("Paired differences", [chart, Section("For every key", [numbers], True)])


def _parity_chart(tables: Tables) -> Chart | None:
    """Draw each leading model's cycle and delay against the simulated ones."""
    shown = {}
    for measure in HEADLINES:
        rows = unflagged(scored(tables, measure))
        rows = rows[rows["leading"] & (rows["subject"] == "all")].dropna(subset="error_pct")
        if len(rows):
            shown[measure] = rows
    chart = Chart(
        "predicted-against-simulated",
        "The leading models against the mean over seeds, one point for each case and model. "
        "A point above the line is a prediction that is too high.",
        [name_and_unit(measure)[0] for measure in shown],
        x="Simulated (s)",
        y="Predicted (s)",
        size_in=(3.0, 2.8),
    )
    for panel, rows in zip(chart.panels, shown.values(), strict=True):
        for model, own in rows.groupby("model", sort=False):
            panel.points(own, "simulated", "predicted", model_label(str(model)))
        panel.parity(10, limit=1.5 * rows["simulated"].max())
    return chart


def _volumes(tables: Tables) -> Section:
    title = "Volumes asked for and made"
    rows = tables["phases"].groupby(["case_id", "phase"])[["demand_vph", "volume_vph"]].mean()
    rows = rows[rows["demand_vph"] > 0]
    if rows.empty:
        return Section(title, [])
    errors = error_pct(rows["volume_vph"], rows["demand_vph"])
    total = error_pct(rows["volume_vph"].sum(), rows["demand_vph"].sum())
    chart = Chart(
        "volumes",
        "Vehicles due at the stop line in the analysis period, for each case and phase, as the "
        "mean over seeds.",
        x="Asked for (veh/h)",
        y="Made (veh/h)",
        size_in=(2.8, 2.5),
    )
    chart.panels[0].points(rows, "demand_vph", "volume_vph")
    chart.panels[0].parity(10)
    text = (
        f"In all, the runs had {abs(total):.1f} % {'more' if total > 0 else 'fewer'} vehicles than "
        f"asked for. A phase's mean volume is {np.abs(errors).mean():.1f} % off on average and "
        f"{np.abs(errors).max():.1f} % at worst. The models are given the volumes that were made."
    )
    return Section(title, [text, chart])
