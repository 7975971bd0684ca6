"""One small log, written in many ways, must always read as the same events."""

import sys
from datetime import datetime, timedelta

import pandas as pd
import pytest

from sumoplug.errors import InputError
from sumoplug.importers.logs import pieces
from sumoplug.importers.logs.detectors import read_detectors
from sumoplug.importers.logs.reader import read_event_log

START = datetime(2024, 4, 15, 23, 59)
STEPS = ((0, 1), (10.5, 4), (10.5, 7), (10.5, 8), (14, 9), (14, 10), (15, 11))
EVENTS = sorted(
    [(16 * i + at, code, (2, 8)[i % 2]) for i in range(8) for at, code in STEPS]
    + [(16 * i + at, code, 1 + 7 * (i % 2)) for i in range(8) for at, code in ((1.2, 82), (3, 81))]
)
HEADING = "TimeStamp,DeviceId,EventId,Parameter"


def lines(row="{t:%Y-%m-%d %H:%M:%S.%f},77,{c},{p}", start=START):
    return [row.format(t=start + timedelta(seconds=s), c=c, p=p) for s, c, p in EVENTS]


@pytest.fixture
def save(tmp_path):
    def save(rows, encoding="utf-8", newline="\n"):
        (path := tmp_path / "log é.csv").write_bytes(newline.join(rows).encode(encoding))
        return path

    return save


def assert_reads(path, device="77", start=START):
    log = read_event_log(path)
    assert list(log.devices) == [device]
    assert log.devices[device].start == start
    assert list(log.devices[device].events.itertuples(index=False, name=None)) == EVENTS
    return log


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (HEADING, "{t:%Y-%m-%dT%H:%M:%S.%f}Z,77,{c},{p}"),
        (HEADING, "{t:%Y-%m-%d %H:%M:%S.%f}0 -07:00,77.0,{c}.0,{p}.0"),
        (HEADING, '"{t:%m/%d/%Y %I:%M:%S.%f %p}", "77", "{c}", "{p}",'),
        (HEADING, "{t:%d/%m/%y %H:%M:%S.%f},77,{c},{p}"),
        (HEADING, "{t:%d %b %Y %H:%M:%S.%f},77,{c},{p}"),
        (HEADING, "{t:%d-%b-%Y %H:%M:%S.%f},77,{c},{p}"),
        ("Event Param;Signal ID;Event Code;Timestamp", "{p};77;{c};{t:%d.%m.%Y %H:%M:%S,%f}"),
        ("Date\tTime\tDevice\tCode\tParam", "{t:%m/%d/%Y}\t{t:%H:%M:%S.%f}\t77\t{c}\t{p}"),
        ("EventId,SignalId,Timestamp,EventCode,EventParam", "9{p}{c},77,{t},{c},{p}"),
        ("Zeit,Anlage,Art,Wert", "{t},77,{c},{p}"),
        ("", "77,{t},{c},{p}"),
        ("", "{p},{c},{t},77"),
    ],
)
def test_headings_orders_and_times(save, heading, row):
    assert_reads(save(filter(None, [heading, *lines(row)])))


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\n"), ("cp1252", "\r")],
)
def test_encodings_across_the_edges_of_blocks(save, monkeypatch, encoding, newline):
    monkeypatch.setattr(pieces, "_BLOCK_BYTES", 1500)
    rows = ["Export of 4/15/2024 9:00", "", HEADING, *lines("{t},Rue Émile,{c},{p}"), ",,,", ""]
    assert not assert_reads(save(rows, encoding, newline), "Rue Émile").notes


def test_spreadsheet_serial_times(save):
    days = (START - datetime(1899, 12, 30)) / timedelta(days=1)
    assert_reads(save([HEADING, *(f"{days + s / 86400:.11f},77,{c},{p}" for s, c, p in EVENTS)]))


def test_a_decoders_preamble_and_no_device(save):
    preamble = ["4/15/2024 23:59:00.0,,Version #,3", "4/15/2024 23:59:00.0,,Phases in use:,2,8"]
    rows = ["Timestamp,Event Type,Parameter", *preamble, *lines("{t:%m/%d/%Y %X.%f},{c},{p}")]
    assert "left out: 2, the first at line 2" in assert_reads(save(rows), "1").notes[0]


def test_order_and_duplicates_do_not_matter(save):
    log = assert_reads(save([HEADING, *lines()[::-1], *lines()[:5]]))
    assert log.devices["77"].duplicates == 5


def test_dates_that_could_be_either_way_round_are_read_month_first_and_said_so(save):
    start = datetime(2024, 3, 4, 12)
    path = save([HEADING, *lines("{t:%m/%d/%Y %X.%f},77,{c},{p}", start)])
    assert "month first" in assert_reads(path, start=start).notes[0]


def test_a_late_thirteenth_makes_every_date_day_first(save):
    start = datetime(2024, 4, 12, 23, 59)
    assert_reads(save([HEADING, *lines("{t:%d/%m/%Y %X.%f},77,{c},{p}", start)]), start=start)


@pytest.mark.parametrize("heading", [HEADING, "TimeStamp,Crossroads,EventId,Parameter", ""])
def test_devices_are_kept_apart(save, heading):
    path = save([heading, *lines(), *lines("{t},452,{c},{p}")])
    assert [len(d.events) for d in read_event_log(path).devices.values()] == [len(EVENTS)] * 2
    assert list(read_event_log(path, 452).devices) == ["452"]
    with pytest.raises(InputError, match="no device 9; choose from 77, 452"):
        read_event_log(path, 9)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "not a controller's event log"),
        ([HEADING], "has no events"),
        (["NBL,NBT,NBR", "1,2,3"], "not a controller's event log"),
        ([HEADING, *lines("{t:%M:%S}.0,77,{c},{p}")], r"line 2: time '59:00.0'.*shortened"),
        ([HEADING, *lines("{t:%m/%d/%Y %H:%M},77,{c},{p}")], "shortened"),
        ([HEADING, *lines("{t:%Y-%m-%d %H:%M}:00,77,{c},{p}")], "shortened"),
        ([HEADING, '"' + lines()[0], *lines()], "stray quotation mark"),
        ([*lines("{t},2,{c},{p}"), *lines("{t},3,{c},{p}")], "cannot tell the columns apart"),
    ],
)
def test_refusals_name_the_file_and_the_cause(save, rows, message):
    with pytest.raises(InputError, match=f"log é.csv: .*{message}"):
        read_event_log(save(rows))


@pytest.mark.parametrize(("limit", "value"), [("LIMIT_MB", 0.001), ("LIMIT_ROWS", 50)])
def test_limits(save, monkeypatch, limit, value):
    monkeypatch.setattr(pieces, limit, value)
    with pytest.raises(InputError, match="limit"):
        read_event_log(save([HEADING, *lines()]))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_rows_are_refused_before_any_is_read(save, monkeypatch, encoding, newline):
    monkeypatch.setattr(pieces, "LIMIT_ROWS", len(EVENTS))
    assert_reads(save([HEADING, *lines(), ""], encoding, newline))
    no_events = ["x,x,x,x"] * (len(EVENTS) + 1)  # reading them would give another error
    with pytest.raises(InputError, match=f"over {len(EVENTS)} rows"):
        read_event_log(save([HEADING, *no_events, ""], encoding, newline))


def test_the_row_limit_holds_with_mixed_line_ends(save, monkeypatch):
    path = save([HEADING, "\r".join(lines())])
    assert_reads(path)
    monkeypatch.setattr(pieces, "LIMIT_ROWS", 50)
    with pytest.raises(InputError, match="over 50 rows"):
        read_event_log(path)


def test_parquet(save, tmp_path, monkeypatch):
    frame = pd.read_csv(save([HEADING, *lines()]), parse_dates=["TimeStamp"])
    frame["TimeStamp"] = frame["TimeStamp"].dt.tz_localize("America/Denver")
    frame.iloc[::-1, ::-1].to_parquet(path := tmp_path / "log.parquet")
    assert_reads(path)
    (cut := tmp_path / "cut.parquet").write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="broken Parquet"):
        read_event_log(cut)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"\.\[parquet\]"):
        read_event_log(path)


def test_detectors_by_meaning(save):
    rows = ["Wiring", "Type;Det Channel;Phase;Signal ID", "Stopbar Count;9;2;77", ";4;;77"]
    rows += ["stop bar presence;3;2;77.0", "Advanced Count;5;8;77", "Yellow_Red;6;8;77"]
    table, notes = read_detectors(save(rows, "utf-16"))
    assert table.to_numpy().tolist() == [
        ["77", 2, 3, "Presence"],
        ["77", 2, 9, "stop bar count"],
        ["77", 8, 5, "Advance"],
        ["77", 8, 6, "Yellow_Red"],
    ]
    assert notes == [
        "Detector rows without a phase or a channel were left out: 1, the first in row 4."
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [(["77,2,3,Presence"], "no headings"), (["Phase,Parameter", "2 and 6,3"], "row 2: phase")],
)
def test_bad_detector_files(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_detectors(save(rows))


@pytest.mark.parametrize("ticks_per_s", [10, 1000, 10**6])
def test_unix_times_without_headings(save, ticks_per_s):
    start_s = (START - datetime(1970, 1, 1)).total_seconds()
    assert_reads(
        save([f"{round((start_s + s) * ticks_per_s)}, {c}, {p}" for s, c, p in EVENTS]), "1"
    )


def maxtime(prologue=""):
    event = '<Event ID="1" TimeStamp="{t:%m-%d-%Y %X.%f}" EventTypeID="{c}" Parameter="{p}"/>'
    description = "<Description><IntersectionNumber>77</IntersectionNumber></Description>"
    opening = f"{prologue}<EventResponses><EventResponse>{description}"
    return [opening, *lines(event), "</EventResponse></EventResponses>"]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "")])
def test_maxtime_xml(save, encoding, newline):
    assert not assert_reads(save(maxtime(), encoding, newline)).notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (maxtime()[:-1], "broken XML"),
        (maxtime('<!DOCTYPE a [<!ENTITY b "c">]>'), "declares XML entities"),
        (maxtime('<?xml version="1.0" encoding="no-such"?>'), "encoding"),
        (["<net/>"], "holds <net>"),
        (["<EventResponses/>"], "has no events"),
    ],
)
def test_xml_refusals(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_event_log(save(rows))


def test_codes_and_parameters_are_safe_for_arithmetic(save):
    events = read_event_log(save([HEADING, *lines()])).devices["77"].events
    assert (events[["code", "parameter"]] - 100).to_numpy().max() == 82 - 100


@pytest.mark.parametrize(
    "heading",
    [
        "protectedPhaseNumber,detectorChannel,detectionTypes",
        "Call Phase,Det #,Detector Function",
        "Phase No.,Channel Number,What it is for",
    ],
)
def test_detector_headings_of_agencies(save, heading):
    rows = ["2,1,Stop Bar Presence", "Ø2,2,Lane-by-lane Count", "2,Det 3,Advanced Count"]
    table, _ = read_detectors(save([heading, *rows]))
    assert table.function.tolist() == ["Presence", "stop bar count", "Advance"]


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("Function", "SBP", ["Presence"]),
        ("Function", "Left-turn stop line loop", ["Presence"]),
        ("Function", '"Advanced Count, Advanced Speed"', ["Advance"]),
        ("Function", "Basic; Stop Bar Presence; LLC", ["Presence", "stop bar count"]),
        ("Function", "Advanced Presence", ["Advance"]),
        ("DetectionTypeID", "4", ["stop bar count"]),
        ("Type,Use", "Loop,Count", ["stop bar count"]),
        ("DistanceFromStopBar", "350", ["Advance"]),
    ],
)
def test_detector_functions_of_agencies(save, columns, cells, expected):
    table, _ = read_detectors(save([f"Phase,Channel,{columns}", f"2,1,{cells}"]))
    assert table.function.tolist() == expected


@pytest.mark.parametrize(
    "cells",
    ["Bike Presence,", "Queue presence,", "Exit Count,", "Advanced Speed,", ",", "Presence,Bike"],
)
def test_an_unknown_function_is_named_and_not_used(save, cells):
    table, notes = read_detectors(save(["Phase,Channel,Function,Lane Type", f"2,1,{cells}"]))
    assert not set(table.function) & {"Presence", "stop bar count", "Advance"}
    assert f"not used: '{cells.split(',')[0]}" in notes[0]


def test_advance_presence_does_not_double_an_advance_count(save):
    table, _ = read_detectors(save(["Phase,Channel,Function", "2,1,AC", "2,2,AP"]))
    assert table.function.tolist() == ["Advance", "Advanced Presence"]
