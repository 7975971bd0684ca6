"""Put the volumes of a turning-movement count on a scenario's lanes and timing."""

import datetime as dt
from collections.abc import Container
from pathlib import Path
from typing import Any, Literal

from sumoplug._core import Turn
from sumoplug.errors import InputError
from sumoplug.importers.common import (
    ImportedScenario,
    Remarks,
    finish_import,
    one_line,
    read_sheets,
    warn_of_volumes,
)
from sumoplug.importers.counts.classes import ByMinute
from sumoplug.importers.counts.ledger import Ledger
from sumoplug.importers.counts.lists import widen
from sumoplug.importers.counts.movements import U_TURN, CountedMovement
from sumoplug.importers.counts.periods import choose_intervals, peak_hour_factor
from sumoplug.importers.counts.series import Series, read_series
from sumoplug.importers.counts.sheets import choose_site, claim_diagrams
from sumoplug.importers.counts.tables import find_tables
from sumoplug.importers.counts.times import clock_text, moment_text
from sumoplug.importers.counts.totals import check_totals
from sumoplug.scenario import Scenario, load_scenario, locate, read_scenario_tables

LIMIT_MB = 50


def import_counts(
    path: str | Path,
    *,
    into: Scenario | str | Path = "nema",
    site: str | int | None = None,
    date: str | dt.date | None = None,
    start: str | dt.time | None = None,
    profile: bool = False,
    blank_as_zero: bool = False,
    compass: Literal["leg", "travel"] | None = None,
) -> ImportedScenario:
    """Make a scenario from turning-movement counts: by default, of their peak hour.

    Parameters
    ----------
    path
        A CSV, xlsx or xls file of up to 50 MB.
    into
        The scenario that gives the lanes and timing: a built-in name, a path or a scenario.
    site
        The site's number or name, or its sheet. Needed if the file has several sites.
    date
        The day to look at. Without it the peak hour is the busiest of any day.
    start
        Take the hour that starts at this time, such as ``"17:15"``.
    profile
        Take every interval as a demand profile; with ``start``, until the count breaks off.
    blank_as_zero
        Read empty and starred cells as no traffic. Otherwise they are missing counts, unless the
        file's own totals show a blank to be zero.
    compass
        What a bare heading such as North names: the leg, or the direction of travel.

    Returns
    -------
    ImportedScenario
        The scenario, its file's text, and what was assumed or dropped. Nothing is written.

    Raises
    ------
    InputError
        If the file is ambiguous, an interval that is needed is missing, or a counted movement
        has no lane in ``into``.
    """
    if compass not in (None, "leg", "travel"):
        raise InputError(f"--compass {compass}: use leg or travel")
    path = Path(path)
    remarks = Remarks()
    base = load_scenario(into)
    series = _read_site(path, None if site is None else str(site), compass, blank_as_zero, remarks)
    source = f"{path}: site {one_line(series.site)}" if series.site else str(path)
    minutes = choose_intervals(series, source, date, start, profile, remarks)
    _check_traffic(series, minutes, base, source, remarks)

    if isinstance(into, Scenario):
        data = into.model_dump(mode="json", exclude_defaults=True)
    else:
        data = read_scenario_tables(locate(into, "networks"), ())  # keeps the file's own units
    _set_period(data, base, series, minutes, profile, remarks)
    for direction, table in data["approach"].items():
        _set_demand(table, direction, series, minutes, profile, remarks)
    if base.traffic.drivers is None:
        data["traffic"]["drivers"] = "field"
        remarks.note(
            f"{base.name} does not name its drivers, so they are set to queue like real ones; "
            'traffic.drivers = "regular" gives the even queues that it has.'
        )
    data |= _titles(path, series, minutes, profile, peak=start is None)
    remarks.note(
        f"Lanes and timing are those of {base.name}, with whatever it assumes; "
        "a count says nothing of them."
    )
    warn_of_volumes(finish_import(data, source, remarks).scenario, data, remarks)
    return finish_import(data, source, remarks)


def _read_site(
    path: Path, site: str | None, compass: str | None, blank_as_zero: bool, remarks: Remarks
) -> Series:
    """Read one site's counts, and warn of every number in the file that is not accounted for."""
    sheets = read_sheets(path, LIMIT_MB)
    if any(row[:1] == ["[Lanes]"] for sheet in sheets for row in sheet.rows):
        raise InputError(f"{path}: is a Synchro network, not a count; use `sumoplug import utdf`")
    sheets = [widen(sheet) for sheet in sheets]
    ledger = Ledger(sheets)
    tables = find_tables(sheets, compass, ledger)
    claim_diagrams(sheets, tables, ledger)
    tables, site = choose_site(sheets, tables, site, ledger, remarks)
    check_totals(tables, site, ledger, remarks)
    series = read_series(tables, site, blank_as_zero, ledger, remarks)
    ledger.report(remarks)
    return series


def _titles(
    path: Path, series: Series, minutes: range, profile: bool, *, peak: bool
) -> dict[str, str]:
    """Give the scenario's ``name`` and ``description``."""
    place = f"{path.stem} {series.site}".strip()
    start = moment_text(minutes.start)
    # The name is also the result folder's, so a morning and an evening hour must not share one.
    if profile:
        name = f"{place}, from {start}"
        span = f"Profile from {start} to {moment_text(minutes.stop)}"
    else:
        name = f"{place}, {start}"
        span = f"{'Peak hour' if peak else 'Hour'} from {start} to {clock_text(minutes.stop)}"
    description = f"{span}, from the {series.bin_min}-minute counts in {path.name}"
    return {"name": name, "description": description}


def _total(counts: ByMinute, minutes: range, movements: Container[CountedMovement]) -> float:
    return sum(n for m in minutes for movement, n in counts[m].items() if movement in movements)


def _check_traffic(
    series: Series, minutes: range, base: Scenario, source: str, remarks: Remarks
) -> None:
    if not _total(series.vehicles, minutes, series.movements):
        raise InputError(
            f"{source}: counts no traffic from {moment_text(minutes.start)}; choose another period"
        )
    if empty := [minute for minute in minutes if not any(series.vehicles[minute].values())]:
        remarks.warn(
            f"Every count is zero in {len(empty)} of the intervals, first at "
            f"{moment_text(empty[0])}; check that the counter was running."
        )
    for own in series.movements:
        if not (total := _total(series.vehicles, minutes, [own])):
            continue
        if own.in_scenario not in base.movements:
            raise InputError(
                f"{source}: {own} has {total:g} vehicles, but {base.name} has no lane for "
                f"{own.in_scenario}; add one to its approach.{own.approach}.lanes, or choose "
                "another --into"
            )
        if own.turn == U_TURN:
            remarks.note(f"{own} ({total:g} vehicles) is counted in {own.in_scenario}.")
    counted = {own.in_scenario for own in series.movements}
    if uncounted := [name for name in base.movements if name not in counted]:
        remarks.warn(f"{', '.join(uncounted)}: lanes in {base.name} but no counts, so no traffic.")


def _set_period(
    data: dict[str, Any],
    base: Scenario,
    series: Series,
    minutes: range,
    profile: bool,
    remarks: Remarks,
) -> None:
    """Replace the scenario's own pattern of demand over time."""
    traffic, run = data.setdefault("traffic", {}), data.setdefault("run", {})
    if base.traffic.profile or any(approach.profile for approach in base.approach.values()):
        remarks.note(f"The demand profile of {base.name} and its analysis period are dropped.")
        run.pop("period_s", None)
    traffic.update(profile=None, warmup_factor=None, peak_hour_factor=1)
    if profile:
        run["period_s"] = 60 * (minutes.stop - minutes.start)
        remarks.note("volume_vph is the profile's mean. The warm-up runs at its first interval.")
    elif (factor := peak_hour_factor(series, minutes)) is None:
        remarks.warn(
            f"{series.bin_min}-minute counts give no peak-hour factor, so it is 1; set "
            "traffic.peak_hour_factor to study the busiest quarter."
        )
    else:
        traffic["peak_hour_factor"] = round(factor, 3)
        remarks.note(
            "Simulated flows are the volumes over the peak-hour factor: the rate of the busiest "
            "quarter. Set traffic.peak_hour_factor = 1 for the hour's mean."
        )
    if not run:
        del data["run"]


def _set_demand(
    table: dict[str, Any],
    direction: str,
    series: Series,
    minutes: range,
    profile: bool,
    remarks: Remarks,
) -> None:
    own = [movement for movement in series.movements if movement.approach == direction]
    by_turn = {
        str(turn): [movement for movement in own if movement.in_scenario.turn is turn]
        for turn in Turn
        if turn in "".join(table["lanes"]).upper()
    }

    def volumes_vph(span: range) -> dict[str, float]:
        hours = len(span) * series.bin_min / 60
        return {
            turn: round(_total(series.vehicles, span, movements) / hours, 2)
            for turn, movements in by_turn.items()
        }

    table.update(volume_vph=volumes_vph(minutes), peak_hour_factor=None, profile=None)
    if profile:
        table["profile"] = [
            {"duration_s": 60 * series.bin_min, "volume_vph": volumes_vph(range(m, m + 1))}
            for m in minutes
        ]
    classed = [
        name in series.heavy[minute]
        for minute in minutes
        for name in own
        if series.vehicles[minute][name] and name.turn != U_TURN  # class tables often omit U-turns
    ]
    total = _total(series.vehicles, minutes, own)
    if classed and all(classed):
        table["heavy_pct"] = round(100 * _total(series.heavy, minutes, own) / total, 1)
        remarks.note("Trucks and buses give each approach's share of heavy vehicles.")
    elif any(classed):
        remarks.warn(f"{direction}'s trucks and buses are not all counted; its share is unchanged.")
