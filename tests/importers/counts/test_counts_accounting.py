"""Every number of a count is used, known for what it is, or named in a warning with its size."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest

from sumoplug.errors import InputError
from sumoplug.importers import import_counts

DATA = Path(__file__).parent / "data"
QUARTERS = ("17:00", "17:15", "17:30", "17:45")
# These counts are short, and of few lanes.
UNRELATED = ("but no counts", "no peak-hour factor", "each is taken as one hour")


def volume(imported, movement):
    return imported.scenario.approach[movement[:2]].volume_vph[movement[2]]


def heavy_pct(imported):
    return imported.scenario.approach["NB"].heavy_pct


def warned(imported):
    return " ".join(text for text in imported.warnings if not any(u in text for u in UNRELATED))


def hour(header, cells):
    return "\n".join([header, *(f"{time},{cells}" for time in QUARTERS)]) + "\n"


def sheet(through, left, title=""):
    return title + hour("Time,NBT,NBL", f"{through},{left}")


def cells_of(text):
    return [[int(c) if c.isdecimal() else c for c in line.split(",")] for line in text.split("\n")]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if isinstance(content, str):
            (tmp_path / "count.csv").write_text(content, encoding="utf-8")
            return import_counts(tmp_path / "count.csv", **options)
        book = openpyxl.Workbook()
        for name, text in content.items():
            page = book.create_sheet(name)
            for row in cells_of(text):
                page.append(row)
        book.save(tmp_path / "count.xlsx")
        return import_counts(tmp_path / "count.xlsx", **options)

    return read


@pytest.mark.parametrize(
    ("name", "movement", "expected", "warning"),
    [
        ("unknown_class.csv", "NBT", 440, "'other' (48): added"),
        ("class_sheets.xlsx", "NBT", 440, ""),
        ("unused_sheet_date.xlsx", "NBT", 400, ""),
        ("unassigned_block.csv", "NBT", 200, "add up to 1620 are not read: 'Unassigned'"),
        ("summary_first.csv", "NBT", 200, ""),
        ("blank_is_zero.csv", "NBT", 200, ""),
        ("u_turn_heading.csv", "WBL", 140, ""),
        ("heavy_flag.csv", "NBT", 440, ""),
        ("utdf_volume.csv", "NBT", 400, ""),
    ],
)
def test_files_that_once_lost_counts(name, movement, expected, warning):
    imported = import_counts(DATA / name)
    assert volume(imported, movement) == expected
    assert warning in warned(imported) if warning else not warned(imported)


@pytest.mark.parametrize("name", ["class_sheets.xlsx", "heavy_flag.csv"])
def test_their_heavy_vehicles(name):
    assert heavy_pct(import_counts(DATA / name)) == round(100 * 48 / 528, 1)


def test_the_date_is_the_studys_and_not_an_unused_sheets():
    assert "2024-05-14 17:00" in import_counts(DATA / "unused_sheet_date.xlsx").scenario.name


@pytest.mark.parametrize(
    ("first", "name"),
    [
        ("Unshifted", "Bank 1"),
        ("Cars", "Work Vans"),
        ("Cars & Peds", "Other Vehicles"),
        ("Sheet1", "Sheet2"),
        ("Class 2", "Class 3"),
        ("Cars", "Farm and Construction"),
        ("Vehicles", "U-Turns"),
        ("Vehicles", "Trucks"),
    ],
)
def test_a_sheet_of_any_class_is_added(read, first, name):
    imported = read({first: sheet(100, 20), name: sheet(10, 2)})
    assert volume(imported, "NBT") == 440


@pytest.mark.parametrize(
    "names",
    [
        ("Main & 1st", "Main & 2nd"),
        ("Site 1", "Site 2"),
        ("Bus St", "Oak Ave"),
        ("101", "102"),
        ("Tuesday", "Saturday"),
        ("Existing", "Future"),
        ("AM", "PM"),
    ],
)
def test_sheets_that_name_sites_or_days_are_not_added(read, names):
    book = {names[0]: sheet(100, 20), names[1]: sheet(10, 2)}
    with pytest.raises(InputError, match="has 2 sites"):
        read(book)
    imported = read(book, site=names[1])
    assert (volume(imported, "NBT"), warned(imported)) == (40, "")


@pytest.mark.parametrize("title", ["{}\n", "Intersection,{}\nSite Code,0\n"])
def test_sheets_whose_titles_name_sites_are_not_added(read, title):
    book = {
        "Sheet1": sheet(100, 20, title.format("Main & 1st")),
        "Sheet2": sheet(10, 2, title.format("Main & 2nd")),
    }
    with pytest.raises(InputError, match="'Main & 1st', 'Main & 2nd'"):
        read(book)
    imported = read(book, site="Sheet2")
    assert (volume(imported, "NBT"), warned(imported)) == (40, "")


def test_a_copy_of_a_sheet_does_not_double_the_traffic(read):
    text = "Time,NBT,NBL\n17:00,91,20\n17:15,104,17\n17:30,99,25\n17:45,106,18"
    imported = read({"Data": text, "Report": text})
    assert volume(imported, "NBT") == 400
    assert "(480) equals the sum of other classes" in warned(imported)


def test_each_site_keeps_its_classes(read):
    book = {
        f"Site {site} {name}": sheet(site * through, 2)
        for site in (1, 2)
        for name, through in (("Cars", 100), ("Trucks", 10))
    }
    assert volume(read(book, site="Site 2"), "NBT") == 880


def test_choosing_one_of_the_classes_names_the_others():
    imported = import_counts(DATA / "class_sheets.xlsx", site="Cars")
    assert volume(imported, "NBT") == 400
    assert "Sheet Trucks, rows 2 to 5, columns 2 to 4: numbers that add up to 80" in warned(
        imported
    )


@pytest.mark.parametrize(
    ("name", "through", "warning"),
    [
        ("Totals", 110, ""),
        ("Cars + Trucks", 110, ""),
        ("Report", 110, "'report' (528) equals the sum of other classes"),
        ("All Vehicles", 115, "the classes add up to 440 where the totals say 460"),
    ],
)
def test_a_total_is_checked_against_its_classes_and_not_added(read, name, through, warning):
    imported = read({"Cars": sheet(100, 20), "Trucks": sheet(10, 2), name: sheet(through, 22)})
    assert volume(imported, "NBT") == 4 * through
    assert warning in warned(imported) if warning else not warned(imported)


@pytest.mark.parametrize(
    ("header", "cells", "expected", "warning"),
    [
        ("NBT,NBT Other", "100,10", 440, "not headed as totals"),
        ("NBT,NBT Trucks", "100,10", 400, "taken to include 'trucks' (40)"),
        ("NBT,NBT Cars,NBT Trucks", "110,100,10", 440, ""),
        ("NBT Lane 1,NBT Lane 2", "100,10", 440, "'lane2' (40)"),
        ("NBT Cars,NBT Buses,NBT Semis,NBT Heavy Total", "100,4,6,10", 440, ""),
        ("NBT Cars and Trucks,NBT Buses", "100,10", 440, "added"),
        ("NBT,NBL,NB Mystery", "100,10,7", 400, "add up to 28 are not read: 'NB Mystery'"),
        ("NBT,NBL,Zone 4", "100,10,7", 400, "28 are not read: 'Zone 4'"),
        ("NBT Cars,NBT Trucks,NBL Trucks", "100,10,2", 440, "NBL: only trucks and buses"),
        ("NBT,NBL,NB Peds,Temp", "100,10,7,65", 400, ""),
        ("NBT,NBL,Total", "100,10,110", 400, ""),
        ("NBT,NBL,Total", "100,10,117", 400, "says 117 where the counts make 110"),
        ("NBT,NBL,Hourly Total", "100,10,440", 400, ""),
        ("NBT,NBL,NB Total,EBT,EB Total", "100,10,110,5,9", 400, "'EB Total' in row 2"),
    ],
)
def test_columns(read, header, cells, expected, warning):
    imported = read(hour("Time," + header, cells))
    assert volume(imported, "NBT") == expected
    assert warning in warned(imported) if warning else not warned(imported)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("Total,400,80", ""),
        (",400,80", ""),
        ("Gesamt,400,80", ""),
        ("Total,400,80\nPHF,1,1\nTrucks,12,3", ""),
        ("Total,450,80", "the total of NBT in row 6, which says 450 where the counts make 400"),
        (",31,2", "Row 6, columns 2 to 3: numbers that add up to 33"),
        ("Late arrivals,31,2", "33 are not read: the row labelled 'Late arrivals'"),
        ("17:00-18:00,400,80", ""),
        ("17:00-18:00,410,80", "says 410 where the counts make 400"),
        ("\nPeak hour\nNBT,400\n\nDriveway\nIn,300", "300 are not read"),
        ("\nEastbound\nTime,Thru\n" + "\n".join(f"{time},50" for time in QUARTERS), ""),
        ("17:45,100,20", "120 are not read: they repeat"),
        ("18:00-19:00,500,90", "590 are not read: their intervals are longer"),
        ("\nPedestrians\nTime,North,South\n17:00,4,5", ""),
        ("\nDriveway\nTime,In,Out\n07:00,4,5", "9 are not read"),
    ],
)
def test_rows(read, more, warning):
    imported = read(sheet(100, 20) + more)
    assert volume(imported, "NBT") == 400
    assert warning in warned(imported) if warning else not warned(imported)


@pytest.mark.parametrize("title", ["Vehicles", "Tractors"])
def test_a_table_after_the_bicycles_is_not_dropped_with_them(read, title):
    assert volume(read(sheet(3, 1, "Bicycles\n") + sheet(100, 20, f"{title}\n")), "NBT") == 400


def test_a_sheet_that_is_not_understood_is_named(read):
    imported = read({"Main": sheet(100, 20), "Ramp": hour("Time,A to B,A to C", "30,4")})
    assert "Sheet Ramp, rows 2 to 5, columns 2 to 3: numbers that add up to 136" in warned(imported)


def test_two_counts_side_by_side_are_not_added(read):
    with pytest.raises(InputError, match="another count of the same movements"):
        read(hour("Time,NBT 2019,NBT 2024", "100,110"))


def test_a_turn_that_cannot_be_placed_stops_only_its_own_site(read):
    text = "DATE,TIME,INTID,NBL2,NBT,NET\n5/14/2024,1700,1,,400,0\n5/14/2024,1700,2,9,300,"
    assert volume(read(text, site=1), "NBT") == 400
    with pytest.raises(InputError, match="'NBL2' is not one of left"):
        read(text, site=2)


@pytest.mark.parametrize(
    ("blank", "total", "is_zero"), [("", 100, True), ("", 120, False), ("*", 100, False)]
)
def test_a_rows_total_settles_its_blank(read, blank, total, is_zero):
    text = hour("Time,NBT,NBL,Total", "100,20,120").replace(
        "17:15,100,20,120", f"17:15,100,{blank},{total}"
    )
    if is_zero:
        assert volume(read(text), "NBL") == 60
    else:
        with pytest.raises(InputError, match="NBL at 17:15 is missing"):
            read(text)


def test_a_wholly_blank_interval_is_pointed_out(read):
    imported = read(sheet(100, 20) + "18:00,,\nTotal,400,80")
    assert "Every cell is blank in 1 of the intervals, first at 18:00" in warned(imported)


def test_a_list_with_lanes_strays_and_a_flag_of_ones(read):
    rows = [
        f"{time},{cells}"
        for time in QUARTERS
        for cells in (
            "NB,Thru,1,0,50,31.5,2",
            "NB,Thru,2,0,50,33.0,",
            "NB,Thru,1,1,10,28.0,",
            "NB,Left,3,0,20,15.5,",
            "NB,Left,3,1,2,12.0,",
            "Unassigned,Thru,0,0,7,30.0,",
        )
    ]
    header = "Time,Direction,Movement,Lane,Heavy Vehicle,Volume,Speed,Missed"
    imported = read("\n".join([header, *rows]))
    assert (volume(imported, "NBT"), heavy_pct(imported)) == (440, 9.1)
    assert "28 are not read: 'Unassigned Thru rows'" in warned(imported)
    assert "8 are not read: 'Missed'" in warned(imported)
    assert warned(imported).count("not read") == 2


def test_a_list_may_spell_a_movement_in_two_ways(read):
    text = hour("Time,Movement,Volume", "NB Thru,100").replace("30,NB Thru", "30,northbound thru")
    assert volume(read(text), "NBT") == 400


def test_a_list_whose_date_column_holds_serial_timestamps(read):
    rows = [f"{45_419 + (68 + k) / 96},NBT,100" for k in range(4)]
    imported = read("\n".join(["Read Date,Movement,Volume", *rows]))
    assert (volume(imported, "NBT"), imported.scenario.name) == (400, "count, 2024-05-07 17:00")


def test_a_list_with_its_time_in_parts_as_well(read):
    rows = [
        f"7,05/14/2024 05:{m:02}:00 PM,NORTHBOUND,{turn},{n},5,14,17,{m},2024,900"
        for m in (0, 15, 30, 45)
        for turn, n in (("THRU", 100), ("U-TURN", 1))
    ]
    header = "Device ID,Read Date,Direction,Movement,Volume,Month,Day,Hour,Minute,Year,Bin Duration"
    imported = read("\n".join([header, *rows]))
    assert (volume(imported, "NBT"), volume(imported, "NBL"), warned(imported)) == (400, 4, "")


def test_a_video_studys_workbook(read):
    def page(through, left, totals=False, times=(*QUARTERS, "18:00")):
        head = "Leg,Main St,,,,Oak Ave\nDirection,Northbound,,,,Eastbound\nStart Time"
        if not totals:
            head += ",Thru,Left,U-Turn,Peds CW" * 2
            cells = f"{through},{left},0,," * 2
            return "\n".join([head, *(f"2024-05-14 {time}:00,{cells}" for time in times)])
        head += ",Thru,Left,App Total,Peds CW" * 2 + ",Int Total"

        def row(label, n):
            block = f",{n * through},{n * left},{n * (through + left)},{3 * n}"
            return f"{label}{block * 2},{2 * n * (through + left)}"

        rows = [row(f"2024-05-14 {time}:00", 1) for time in times]
        below = [
            row("Grand Total", len(times)),
            "% Approach,82,18",
            row("Lights", 3),
            "% Lights,90",
        ]
        return "\n".join([head, *rows, *below])

    imported = read(
        {
            "Summary": "Study Name,Main at Oak\nProject Code,4471\nStart Time,2024-05-14 17:00",
            "Lights": page(100, 20),
            "Single-Unit Trucks": page(6, 2),
            "Articulated Trucks": page(4, 0),
            "Bicycles on Road": page(3, 1),
            "Pedestrians": hour("Start Time,Peds CW,Peds CCW", "3,0"),
            "Total Volume Class Breakdown": page(113, 23, totals=True),
            "PM Weekday Peak Class Breakdown": page(113, 23, totals=True, times=QUARTERS),
        }
    )
    assert (volume(imported, "EBT"), heavy_pct(imported), warned(imported)) == (440, 9.1, "")


def test_a_counting_boards_printout(read):
    def page(groups, through, left):
        def row(label, n):
            block = f",{n * through},{n * left},{n},{n * (through + left + 1)}"
            return f"{label}{block * 2},{2 * n * (through + left + 1)}"

        head = ",From South,,,,From West\nStart Time" + ",Thru,Left,Peds,App. Total" * 2
        rows = [row("04:45 PM", 1), row("Total", 1)]
        rows += [row(f"05:{m:02} PM", 2) for m in (0, 15, 30, 45)]
        rows += [row("Total", 8), row("Grand Total", 9), "Apprch %,80,20"]
        titles = f"Site Code,00000123\nStart Date,5/14/2024\nPage No,1\nGroups Printed- {groups}"
        return "\n".join([titles, head + ",Int. Total", "Factor,1.0,1.0,1.0", *rows, ""])

    parts = page("Unshifted", 50, 10) + page("Bank 1", 5, 1)
    assert volume(read(parts), "NBT") == 440
    imported = read(page("Unshifted - Bank 1", 55, 11) + parts)
    assert (volume(imported, "NBT"), warned(imported)) == (440, "")


def test_a_camera_systems_binary_workbook(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    counts = "\n".join(
        [
            "Turning Movement Counts\nIntersection,Main & Oak\nDate,5/14/2024\n",
            ",Right,Through,Left,UTurn,Total",
            "Northbound,24,208,44,5,281\nEastbound,28,412,52,,492\nUnassigned,,36,,,36",
            "Total,52,656,96,5,809\n",
            ",Northbound,,,,Eastbound,,,Unassigned\n,R,T,L,U,R,T,L,T",
            *(f"03:{m:02},1,2,1,1,1,3,1," for m in (0, 15, 30, 45)),
            *(f"17:{m:02},5,50,10,{'1' if m == 15 else ''},6,100,12,9" for m in (0, 15, 30, 45)),
        ]
    )
    diagram = ",,,809\n52,,,,,\n412,,492\n28\n,,281\n,5,44,208,24"
    book, clock = xlwt.Workbook(), xlwt.easyxf(num_format_str="h:mm")
    for name, text in (("Sheet1", counts), ("Sheet2", diagram)):
        page = book.add_sheet(name)
        for index, row in enumerate(cells_of(text)):
            for column, value in enumerate(row):
                if ":" in str(value):
                    page.write(index, column, dt.time.fromisoformat(value), clock)
                else:
                    page.write(index, column, value)
    book.save(tmp_path / "count.xls")
    imported = import_counts(tmp_path / "count.xls")
    assert imported.scenario.name == "count Main & Oak, 2024-05-14 17:00"
    assert (volume(imported, "NBT"), volume(imported, "NBL")) == (200, 41)
    assert warned(imported).startswith("Sheet Sheet1, rows 17 to 20, column 9: numbers that add up")
    assert (warned(imported).count("add up"), "to 36 are" in warned(imported)) == (1, True)
