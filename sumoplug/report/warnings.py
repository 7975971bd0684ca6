"""What a reader must know before trusting the numbers: missing runs, incidents and warnings."""

import pandas as pd

from sumoplug.drawing import Section, Table, case_names, count, listed
from sumoplug.report.run import link_section
from sumoplug.results import SCHEMAS, Tables

_KINDS = {
    "yellow_trap": "A yellow trap",
    "short_yellow": "A short yellow",
    "shared_lane": "A shared lane that blocks",
    "stranded_vehicle": "Vehicles can be stranded",
    "collisions": "Collisions",
    "emergency_stops": "Emergency stops",
    "teleports": "Teleported vehicles",
    "spillback_veh": "Queues reached the edge of the network",
    "unfinished_veh": "Vehicles never left the network",
    "upstream_blocked_veh": "Queues blocked the upstream signal",
    "phase_calls": "The controller got phase calls",
    "missed_ticks": "The simulation fell behind real time",
    "lost_replies": "Replies were lost",
    "warmup": "The warm-up looks too short",
    "seeds": "Too few seeds",
    "precision": "The precision asked for was not reached",
}
_IN_FULL = 8


def warnings_section(tables: Tables) -> Section:
    """Give a line for each kind of trouble, with every message folded beneath."""
    names = case_names(tables)
    warnings = tables["warnings"]
    failures = tables["failures"]
    points, folded = [], []
    if len(failures):
        planned = len(failures) + len(tables["runs"])
        points.append(
            f"Missing: {len(failures):,} of {count(planned, 'run')} failed and are in no mean or "
            f"figure. The first said: {failures['message'].iloc[0][:400]}"
        )
        table = Table(_named(failures, names, ["seed", "message"]), source="failures.csv")
        folded.append(Section("The missing runs", [table], True))
        warnings = warnings[warnings["kind"] != "failed"] if len(warnings) else warnings
    if len(warnings):
        warnings = warnings.reindex(columns=SCHEMAS["warnings"].names).fillna({"kind": "note"})
        lines = [
            line
            for kind, rows in warnings.groupby("kind", sort=False)
            for line in _lines(str(kind), rows, names)
        ]
        points += lines
        if len(lines) < len(warnings):
            table = Table(_named(warnings, names, ["message"]), source="warnings.csv")
            folded.append(Section(f"All {len(warnings):,} warnings", [table], True))
    if tables.manifest.get("quick"):
        points.append("This is the quick version of the sweep, with fewer cases or seeds.")
    if "ntcip" in tables.manifest and tables.manifest["kind"] == "sweep":
        folded.append(link_section(tables))
    return Section("Warnings", [points, *folded])


def _named(rows: pd.DataFrame, names: dict[object, str], columns: list[str]) -> pd.DataFrame:
    return rows.assign(case=rows["case_id"].map(names))[["case", *columns] if names else columns]


def _lines(kind: str, rows: pd.DataFrame, names: dict[object, str]) -> list[str]:
    def cases_of(some: pd.DataFrame) -> list[str]:
        return [f"“{names[case]}”" for case in some["case_id"].unique() if case in names]

    if kind in _KINDS and len(cases := cases_of(rows)) > 1:
        return [
            f"{_KINDS[kind]} in {len(cases):,} of {len(names):,} cases. "
            + _sentence(f"in {cases[0]}, for one: {rows['message'].iloc[0]}")
        ]
    lines = []
    for message, same in list(rows.groupby("message", sort=False))[:_IN_FULL]:
        cases = cases_of(same)
        which = listed(cases) if len(cases) < 3 else count(len(cases), "case")
        where = f"In {which}: " if 0 < len(cases) < len(names) else ""
        lines.append(_sentence(f"{where}{message}"))
    return lines


def _sentence(text: str) -> str:
    """Give a message a capital and a full stop. A leading key or file name keeps its case."""
    if text.partition(" ")[0].isalpha():
        text = text[0].upper() + text[1:]
    return text if text.endswith(".") else f"{text}."
