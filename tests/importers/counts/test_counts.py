"""One two-hour count, written in the ways that agencies and counting firms write theirs."""

import datetime as dt
import zipfile

import openpyxl
import pytest

from sumoplug.errors import InputError
from sumoplug.importers import import_counts
from sumoplug.importers.common import rows as common_rows
from sumoplug.importers.counts import importer
from sumoplug.results.folder import ResultFolder
from sumoplug.scenario import load_scenario

COMPASS, CLOCKWISE = ("NB", "SB", "EB", "WB"), ("SB", "WB", "NB", "EB")
MOVEMENTS = [approach + turn for approach in COMPASS for turn in "LTR"]
WEIGHTS = (1, 2, 3, 5, 4, 3, 2, 1)  # of the quarters from 16:30
# The hour from 17:00 weighs 3 + 5 + 4 + 3 = 15, and its factor is 15 / (4 * 5).
PEAK = {name: 15 * base for base, name in enumerate(MOVEMENTS, 2)}
HEADER = "Time," + ",".join(MOVEMENTS)
WORDS = {"L": "Left", "T": "Thru", "R": "Right", "U": "U-Turn"}


def counts(k, approaches=COMPASS, turns="LTR", after=(), change=lambda n: n):
    def one(name):
        return change(PEAK[name] // 15 * WEIGHTS[k]) if name in PEAK else 0

    return ",".join(str(n) for a in approaches for n in [*(one(a + t) for t in turns), *after])


def at(k, form="%H:%M"):
    return f"{dt.datetime(2025, 11, 18, 16, 30) + dt.timedelta(minutes=15 * k):{form}}"


def table(header=HEADER, row=lambda k: f"{at(k)},{counts(k)}", quarters=range(8)):
    return "\n".join([header, *map(row, quarters)]) + "\n"


def timed(time):
    return table(row=lambda k: f"{time(k)},{counts(k)}")


def headed(header, **layout):
    return table(header, lambda k: f"{at(k)},{counts(k, **layout)}")


def named(form):
    return "Time," + ",".join(form.format(m[:2], WORDS[m[2]]) for m in MOVEMENTS)


def volumes(imported):
    approaches = imported.scenario.approach
    return {a + turn: n for a in approaches for turn, n in approaches[a].volume_vph.items()}


def said(imported):
    return " ".join(imported.notes + imported.warnings)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "count.csv").write_bytes(text.encode(encoding))
        return import_counts(tmp_path / "count.csv", **options)

    return read


BY_LEG = ",From North,,,,,From East,,,,,From South,,,,,From West\nStart Time"
BY_LEG += ",Right,Thru,Left,Peds,App. Total" * 4
INITIALS = "," + ",".join(a[0] + turn for a in COMPASS for turn in "LTRU")
LIGHT = {"change": lambda n: n - 1}
HEAVY = {"change": lambda _: 1}

SHAPES = {
    "clean": table(),
    "words": headed(named("{} {}")),
    "run together": headed(named("{}{}")),
    "titles and a summary": "Turning counts\nPeak hour,17:00\nNBL,30,NBT,45\n\n" + table(),
    "a summary table": f"Peak hour volumes\n{HEADER[5:]}\n{counts(3)}\n\n" + table(),
    "streets over turns": headed(
        ',"Main St\nSouthbound",,,,"North Ave\nWestbound",,,,Northbound,,,,I-10 WB Ramp Eastbound'
        "\nStart Time" + ",Right,Thru,Left,U-Turn" * 4,
        approaches=CLOCKWISE,
        turns="RTLU",
    ),
    "legs, totals and a peak table": "Groups Printed- Cars - Trucks\n"
    + table(
        BY_LEG,
        lambda k: (
            f"{at(k, '%I:%M %p')},{counts(k, CLOCKWISE, 'RTL', (1, 77))}"
            + f"\nTotal,{counts(3, CLOCKWISE, 'RTL', (1, 77))}" * (k % 4 == 1)
        ),
    )
    + "Apprch %,1.5,3\n"
    + table(
        BY_LEG + "\nPeak Hour Analysis",
        lambda k: f"{at(k, '%I:%M %p')},{counts(k, CLOCKWISE, 'RTL', (1, 77))}",
        range(2, 6),
    ),
    "centred names": headed(",,NB,,,SB,,,EB,,,WB\nTime" + ",LT,TH,RT" * 4),
    "spacers": headed(",NB,,,,SB,,,,EB,,,,WB\nTime" + ",L,T,R," * 4, after=[""]),
    "S for straight": headed(",NB,,,SB,,,EB,,,WB\nTime" + ",L,S,R" * 4),
    "initials under lanes": headed(
        f",NORTHBOUND,,,,SOUTHBOUND,,,,EASTBOUND,,,,WESTBOUND\nPM{',1,2,0,0' * 4}\n{INITIALS}",
        turns="LTRU",
    )
    + f"{INITIALS}\nTOTAL VOLUMES :,{counts(3)}\nPEAK HR :,05:00 PM - 06:00 PM",
    "a table per approach": "\n".join(
        headed(f"{a}\nTime,Left,Thru,Right", approaches=[a]) for a in COMPASS
    ),
    "a row per approach": table(
        "Time,Direction,Left,Thru,Right",
        lambda k: "\n".join(f"{at(k)},{a},{counts(k, [a])}" for a in COMPASS),
    ),
    "a row per movement": table(
        "Time,Approach,Movement,Volume",
        lambda k: "\n".join(
            f"{at(k)},{m[:2]},{WORDS[m[2]]},{counts(k, [m[:2]], m[2])}" for m in MOVEMENTS
        ),
    ),
    "an unlabelled total": table() + "," + counts(3, change=lambda n: 9 * n),
    "latest first": table(quarters=range(7, -1, -1)),
    "repeated rows": table(quarters=[0, 1, 2, 3, 3, 4, 5, 6, 7]),
    "rates per hour": headed(named("{} {} (veh/h)"), change=lambda n: 4 * n),
    "formula times": timed(lambda k: at(k, '="%H%M"')),
    "twelve hours": timed(lambda k: at(k, "%I:%M %p").lstrip("0")),
    "spans": timed(lambda k: f"{at(k, '%I:%M')}-{at(k + 1, '%I:%M %p')}"),
    "day fractions": timed(lambda k: (66 + k) / 96),
    "serial days": timed(lambda k: 45_979 + (66 + k) / 96),
    "stamps": timed(lambda k: at(k, "%Y-%m-%dT%H:%M:00-05")),
    "ends": table(HEADER.replace("Time", "Period ending"), lambda k: f"{at(k + 1)},{counts(k)}"),
    "PM apart": table(
        HEADER.replace("Time", "Time,"), lambda k: f"{at(k, '%I:%M,%p')},{counts(k)}"
    ),
    "decimal commas": headed(HEADER, change=float).replace(",", ";").replace(".", ","),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_peak_hour(read, shape):
    imported = read(SHAPES[shape])
    assert volumes(imported) == PEAK
    assert imported.scenario.traffic.peak_hour_factor == 0.75
    assert "17:00 to 18:00" in imported.scenario.description


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    imported = read("Site: Peña Blvd\r\n" + table().replace("\n", "\r\n"), encoding)
    assert (volumes(imported), imported.scenario.name) == (PEAK, "count Peña Blvd, 17:00")


CLASSES = {
    "columns": table(
        named("{}_cars_{}") + named("{}_truck_{}")[4:] + ",nx_peds",
        lambda k: f"{at(k)},{counts(k, **LIGHT)},{counts(k, **HEAVY)},9",
    ),
    "a part of the total": table(
        HEADER + named("{} {} HV")[4:], lambda k: f"{at(k)},{counts(k)},{counts(k, **HEAVY)}"
    ),
    "tables": headed("All vehicles\n,NB,,,,SB,,,,EB,,,,WB\nTime" + ",L,T,R,U" * 4, turns="LTRU")
    + headed("Heavy vehicles\n" + HEADER, **HEAVY)
    + headed("Bicycles\n" + HEADER, change=lambda _: 7),
    "rows": table(
        HEADER.replace("Time", "Time,Class"),
        lambda k: f"{at(k)},Lights,{counts(k, **LIGHT)}\n{at(k)},Buses,{counts(k, **HEAVY)}",
    ),
}


@pytest.mark.parametrize("shape", CLASSES)
def test_classes_add_up_and_give_the_heavy_share(read, shape):
    imported = read(CLASSES[shape])
    assert volumes(imported) == PEAK
    assert imported.scenario.approach["NB"].heavy_pct == round(100 * 12 / (30 + 45 + 60), 1)


def workbook_rows():
    yield ["Count of", dt.datetime(2025, 11, 18)]
    yield ["Time", *["Left", "Thru", "Right"] * 4]
    for k in range(8):
        yield [dt.time.fromisoformat(at(k)), *map(int, counts(k).split(","))]


@pytest.fixture
def xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("Volumes")
    for row in workbook_rows():
        sheet.append(row)
    sheet.insert_rows(2)
    for column, name in zip(range(2, 14, 3), COMPASS, strict=True):
        sheet.cell(2, column, name)
        sheet.merge_cells(start_row=2, end_row=2, start_column=column, end_column=column + 2)
    book.save(tmp_path / "count.xlsx")
    return tmp_path / "count.xlsx"


def test_xlsx_with_merged_cells(xlsx):
    imported = import_counts(xlsx)
    assert volumes(imported) == PEAK
    assert "2025-11-18 17:00" in imported.scenario.description


def test_xls_with_merged_cells(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, clock = book.add_sheet("Volumes"), xlwt.easyxf(num_format_str="h:mm")
    for column, name in zip(range(1, 13, 3), COMPASS, strict=True):
        sheet.write_merge(0, 0, column, column + 2, name)
    for index, row in enumerate(list(workbook_rows())[1:], 1):
        for column, value in enumerate(row):
            sheet.write(index, column, value, *[clock] * (not column))
    book.save(tmp_path / "count.xls")
    assert volumes(import_counts(tmp_path / "count.xls")) == PEAK


def test_a_workbooks_entities_are_not_expanded(xlsx, tmp_path):
    with zipfile.ZipFile(xlsx) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if name.endswith("sheet2.xml"):
                body = text[text.index("<worksheet") :].replace("<v>10</v>", "<v>&n;</v>")
                text = '<!DOCTYPE worksheet [<!ENTITY n "10">]>' + body
                assert "&n;" in text
            new.writestr(name, text)
    with pytest.raises(InputError, match="not a workbook we can read"):
        import_counts(tmp_path / "new.xlsx")


def test_five_minute_bins_can_peak_off_the_quarter(read):
    rows = [f"7:{5 * k:02},{n},1" for k, n in enumerate([1, 40, *[10] * 10])]
    imported = read("\n".join(["Time,EBT,NBT", *rows, "8:00,10,1", "8:05,2,1"]))
    assert "07:05 to 08:05" in imported.scenario.description
    assert volumes(imported)["EBT"] == 150
    assert imported.scenario.traffic.peak_hour_factor == round(162 / (4 * 63), 3)


def test_hourly_bins_have_no_factor(read):
    imported = read('Hour,EBT,NBT\n7,900,80\n8,"1,204",90\n9,700,99')
    assert (volumes(imported)["EBT"], imported.scenario.traffic.peak_hour_factor) == (1204, 1)
    assert "no peak-hour factor" in said(imported)


def test_a_given_hour_and_a_profile(read):
    assert volumes(read(table(), start="4:30 PM"))["NBL"] == 2 * (1 + 2 + 3 + 5)
    scenario = read(table(), profile=True).scenario
    assert scenario.run.period_s == 7200
    assert scenario.flow_profile("NBL")[1:] == [
        (300 + 900 * k, 8 * w) for k, w in enumerate(WEIGHTS)
    ]


def test_a_count_through_midnight(read):
    imported = read("Time,EBT,NBT\n23:15,1,1\n23:30,9,1\n23:45,8,1\n0:00,7,1\n0:15,6,1")
    assert volumes(imported)["EBT"] == 30


def test_sites_and_dates(read):
    text = "Date,INTID," + HEADER + "\n"
    for site, day, scale in ((1, 18, 1), (1, 19, 2), (2, 18, 3)):
        for k in range(8):
            text += f"11/{day}/2025,{site},{at(k)},{counts(k, change=scale.__mul__)}\n"
    assert volumes(read(text, site=1))["NBL"] == 60
    assert volumes(read(text, site=1, date="2025-11-18"))["NBL"] == 30
    assert volumes(read(text, site="02"))["NBL"] == 90
    for options, message in (
        ({}, "has 2 sites; choose one with --site: '1', '2'"),
        ({"site": 1, "start": "17:00"}, "counted on 2 days"),
        ({"site": 2, "date": "2025-11-19"}, "no counts dated 2025-11-19"),
    ):
        with pytest.raises(InputError, match=message):
            read(text, **options)


@pytest.mark.parametrize("blank", ["*", "", "-", "#N/A"])
def test_a_missing_count_is_never_zero_in_silence(read, blank):
    text = table().replace("17:15,10,", f"17:15,{blank},")
    imported = read(text)
    assert "17:30 to 18:30" in imported.scenario.description
    assert "the count of NBL at 17:15 is missing" in imported.warnings[0]
    assert "not fully counted, yet has more traffic" in imported.warnings[1]
    with pytest.raises(InputError, match="NBL at 17:15 is missing"):
        read(text, start="17:00")
    assert volumes(read(text, blank_as_zero=True))["NBL"] == 20


def test_a_missing_row_is_missing_even_where_blanks_are_zero(read):
    text = table(quarters=[0, 1, 2, 4, 5, 6, 7])
    assert "the interval at 17:15 is missing" in said(read(text))
    with pytest.raises(InputError, match="the interval at 17:15 is missing"):
        read(text, profile=True, blank_as_zero=True)


def test_a_list_that_leaves_out_its_zeros(read):
    rows = [f"7:{m:02},EBT,Cars,9\n7:{m:02},NBT,Cars,5" for m in (0, 15, 30, 45)]
    text = "\n".join(["Time,Movement,Class,Volume", *rows, "7:15,EBT,Trucks,4"])
    with pytest.raises(InputError, match=r"EBT at 07:00 is missing.*--blank-as-zero"):
        read(text)
    approach = read(text, blank_as_zero=True).scenario.approach["EB"]
    assert (approach.volume_vph["T"], approach.heavy_pct) == (40, 10)


def test_a_movement_starred_throughout_does_not_exist_and_u_turns_join_lefts(read):
    imported = read("Time,NBU,NBL,NBT,SBL\n17:00-18:00,5,20,300,*")
    assert {name: n for name, n in volumes(imported).items() if n} == {"NBL": 25, "NBT": 300}
    assert "SBL: never counted" in said(imported)


def test_bare_compass_points_need_their_sense(read):
    text = headed(",North,,,South,,,East,,,West\nTime" + ",L,T,R" * 4)
    with pytest.raises(InputError, match="--compass leg or --compass travel"):
        read(text)
    assert volumes(read(text, compass="travel")) == PEAK
    assert volumes(read(text, compass="leg"))["SBL"] == PEAK["NBL"]


@pytest.mark.parametrize(("named", "drivers"), [(None, "field"), ("regular", "regular")])
def test_drivers_are_field_ones_unless_the_base_names_its_own(read, named, drivers):
    base = load_scenario("nema", overrides={"traffic.drivers": named})
    assert read(table(), into=base).scenario.traffic.drivers == drivers


def test_into_keeps_lanes_and_timing(read):
    base = load_scenario("basic", gap_s=1.7)
    scenario = read("Time,EBT,NBT\n17:00-18:00,500,300", into=base).scenario
    assert (scenario.phase, scenario.lanes) == (base.phase, base.lanes)
    assert scenario.flows_vph() == {"EBT": 500, "NBT": 300}
    with pytest.raises(InputError, match="EBL has 120 vehicles, but basic has no lane"):
        read(table(), into="basic")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,EBT,NBT\n17:00-18:00,7732,300", "EBT has 7732 veh/h on 2 lanes"),
        (table().replace("17:15,10,", "17:15,1,0,"), "Row 5, column 14: numbers that add up to 65"),
        (table(quarters=range(4)), "running totals"),
        (table().replace("NBT", "NB Main"), "NBT: lanes in nema but no counts"),
    ],
)
def test_warnings_are_in_the_file_too(read, text, message):
    assert message in read(text).text.replace("\n#  ", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no turning-movement counts found"),
        (table().replace("17:15,10,", "17:15,1O,"), "row 5: NBL: '1O' is not a count"),
        (table().replace("17:15,10,", "17:15,-4,"), "'-4' is not a count"),
        (table().replace("17:15", "17:75"), "'17:75' is not a time"),
        (table().replace("17:15", "17:20"), "does not fit even intervals"),
        (table().replace("17:15", "17:00"), "NBL at 17:00 is counted twice"),
        (table().replace("NBT", "NBL"), "second column for NBL"),
        (table().replace("NBT", "NET"), "diagonal"),
        (table().replace("NBL", "NB Hard Left"), "not one of left, through, right"),
        (table(quarters=range(3)), "no hour is fully counted"),
        ("Rolling hour totals\n" + table(), "may overlap"),
        ("Time;EBT;NBT\n7:00;1.204;90", "decimal mark or a thousands separator"),
        ("Time,Movement,Volume\n7:00,EBT,5\n7:00,EBT,6", "row 3: EBT is counted twice"),
        ("Time,Movement,Volume\n7:00,Left,5", "'Left' is not a movement"),
    ],
    ids=lambda value: value if 0 < len(value) < 45 else "",
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"count.csv.*{message}"):
        read(text)


def test_limits(read, xlsx, monkeypatch):
    monkeypatch.setattr(importer, "LIMIT_MB", 0.0001)
    with pytest.raises(InputError, match=r"over the limit of 0\.0001 MB"):
        read(table())
    monkeypatch.setattr(importer, "LIMIT_MB", 1)
    monkeypatch.setattr(common_rows, "_UNPACKED_PER_MB", 0.001)
    with pytest.raises(InputError, match="unpacks to"):
        import_counts(xlsx)
    monkeypatch.setattr(common_rows, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="limit of 100 cells"):
        read(table())


def test_the_command_prints_the_volumes_and_replaces_no_file(cli, tmp_path):
    (tmp_path / "a count.csv").write_text(table(), encoding="utf-8")
    done = cli("import", "counts", "a count.csv")
    assert "NB L T TR 30 45 60 135 0.750" in " ".join(done.stdout.split())
    assert load_scenario(tmp_path / "a-count.toml").flows_vph()["NBL"] == 40
    again = cli("import", "counts", "a count.csv")
    assert (again.returncode, "--force" in again.stderr) == (2, True)


def test_known_values_of_a_real_count(field_dir):
    path = field_dir / "counts/bentonville_15min.csv"
    found = volumes(import_counts(path, site=2, date="2025-11-18", start="17:00"))
    assert [found[name] for name in ("NBL", "NBT", "EBT", "WBT")] == [242, 274, 782, 827]
    assert sum(found.values()) == 3551
    assert "EBR, NBL, SBL, WBR: never counted" in said(import_counts(path, site=3))
    assert "the count of EBL, EBR, EBT at" in said(import_counts(path, site=4))


def test_force_does_not_replace_the_counts_themselves(tmp_path):
    (path := tmp_path / "main.csv").write_text(table(), encoding="utf-8")
    with pytest.raises(InputError, match=r"name a \.toml file"):
        import_counts(path).save(path, force=True)
    assert path.read_text(encoding="utf-8") == table()


def test_a_synchro_network_is_sent_to_its_own_command(tmp_path):
    (path := tmp_path / "city.csv").write_text(
        "[Lanes],,\nLane Group Data\nRECORDNAME,INTID,NBL,NBT\nLanes,1,1,2\n", encoding="utf-8"
    )
    with pytest.raises(InputError, match="import utdf"):
        import_counts(path)


def test_two_hours_of_one_count_do_not_share_a_result_folder(tmp_path):
    (path := tmp_path / "main.csv").write_text(table(), encoding="utf-8")
    names = [import_counts(path, start=start).scenario.name for start in ("16:30", "17:00")]
    assert names == ["main, 16:30", "main, 17:00"]
    assert len({ResultFolder(None, "long " * 20 + name).path for name in names}) == 2
