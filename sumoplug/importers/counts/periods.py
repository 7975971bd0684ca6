"""Choose the intervals to import: the peak hour, a given hour, or a whole profile."""

import datetime as dt
from itertools import pairwise

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks, range_of
from sumoplug.importers.counts.series import Series
from sumoplug.importers.counts.times import (
    DAY_MIN,
    clock_text,
    find_date,
    moment_text,
    read_clock,
    read_date,
)
from sumoplug.scenario import Run

_LONGEST_PROFILE_MIN = range_of(Run, "period_s").high / 60
_BLANKS = "or give --blank-as-zero if its empty cells mean no traffic"


def choose_intervals(
    series: Series,
    source: str,
    date: str | dt.date | None,
    start: str | dt.time | None,
    profile: bool,
    remarks: Remarks,
) -> range:
    """Give the starting minutes of the intervals chosen, every one of them fully counted."""
    minutes = _on_date(series, source, date)
    if start is None and not profile:
        return _peak_hour(series, minutes, source, remarks)
    first = minutes[0] if start is None else _first_minute(minutes, source, start)
    end = minutes[-1] + series.bin_min if profile else first + 60
    if profile and start is not None:
        end = next(
            m for m in range(first, end + 1, series.bin_min) if m >= end or m not in series.vehicles
        )
        if end <= minutes[-1]:
            remarks.note(f"The profile stops at {moment_text(end)}, where the count breaks off.")
    if end - first > _LONGEST_PROFILE_MIN:
        days = _LONGEST_PROFILE_MIN / DAY_MIN
        raise InputError(f"{source}: a profile spans at most {days:g} days; choose one with --date")
    chosen = range(first, end, series.bin_min)
    if gap := _first_gap(series, chosen):
        raise InputError(f"{source}: {gap}; choose another --date or --start, {_BLANKS}")
    return chosen


def peak_hour_factor(series: Series, hour: range) -> float | None:
    """Give an hour's volume over four times its busiest quarter, if the bins show quarters."""
    if 15 % series.bin_min:
        return None
    quarters = [0.0] * 4
    for minute in hour:
        quarters[(minute - hour.start) // 15] += sum(series.vehicles[minute].values())
    return sum(quarters) / (4 * max(quarters))


def _on_date(series: Series, source: str, date: str | dt.date | None) -> list[int]:
    minutes = list(series.vehicles)
    if date is None:
        return minutes
    day = read_date(find_date(str(date)), day_first=series.day_first)
    if day is None:
        raise InputError(f"--date {date}: is not a date; write it as 2025-11-18")
    if chosen := [minute for minute in minutes if minute // DAY_MIN == day.toordinal()]:
        return chosen
    raise InputError(
        f"{source}: has no counts dated {day}; they run from {moment_text(minutes[0])} to "
        f"{moment_text(minutes[-1])}, so change --date or leave it out"
    )


def _first_minute(minutes: list[int], source: str, start: str | dt.time) -> int:
    clock = read_clock(str(start), whole_hours=True)
    if clock is None:
        raise InputError(f"--start {start}: is not a time; write it as 17:15")
    matches = [minute for minute in minutes if minute % DAY_MIN == clock.minute]
    span = f"the counts run from {moment_text(minutes[0])} to {moment_text(minutes[-1])}"
    if not matches:
        raise InputError(
            f"{source}: no interval starts at {clock_text(clock.minute)}; {span}, so change --start"
        )
    if len(matches) > 1:
        raise InputError(
            f"{source}: {clock_text(clock.minute)} was counted on {len(matches)} days; {span}, so "
            "choose one with --date"
        )
    return matches[0]


def _first_gap(series: Series, minutes: range) -> str:
    for minute in minutes:
        counts = series.vehicles.get(minute)
        if counts is None:
            return f"the interval at {moment_text(minute)} is missing"
        if lacking := [str(movement) for movement in series.movements if movement not in counts]:
            return f"the count of {', '.join(lacking)} at {moment_text(minute)} is missing"
    return ""


def _peak_hour(series: Series, minutes: list[int], source: str, remarks: Remarks) -> range:
    totals = {minute: sum(series.vehicles[minute].values()) for minute in minutes}
    hours = [range(minute, minute + 60, series.bin_min) for minute in minutes]
    volumes = {hour: sum(totals.get(minute, 0) for minute in hour) for hour in hours}
    whole = [hour for hour in hours if hour[-1] in totals and not _first_gap(series, hour)]
    if not whole:
        gap = _first_gap(series, hours[0]) or "the day ends first"
        raise InputError(
            f"{source}: no hour is fully counted ({gap}); fill the gaps, take the count as it "
            f"is with --profile, {_BLANKS}"
        )
    peak = max(whole, key=volumes.__getitem__)
    _warn_of_gaps(series, minutes, remarks)
    busiest = max(hours, key=volumes.__getitem__)
    if volumes[busiest] > volumes[peak]:
        remarks.warn(
            f"The hour from {moment_text(busiest.start)} is not fully counted, yet has more "
            f"traffic ({volumes[busiest]:g} vehicles) than the hour taken as the peak."
        )
    return peak


def _warn_of_gaps(series: Series, minutes: list[int], remarks: Remarks) -> None:
    holes = [m for m in minutes if len(series.vehicles[m]) < len(series.movements)]
    # Longer breaks are the ordinary pauses between morning and evening counts.
    longest_step_min = 120 if series.bin_min == 60 else 60
    for before, after in pairwise(minutes):
        if after - before <= longest_step_min:
            holes += range(before + series.bin_min, after, series.bin_min)
    if not holes:
        return
    gaps = _first_gap(series, range(min(holes), min(holes) + 1))
    if len(holes) > 1:
        gaps += f", and so are counts in {len(holes) - 1} more intervals"
    remarks.warn(f"Hours with gaps are left out of the search for the peak: {gaps}.")
