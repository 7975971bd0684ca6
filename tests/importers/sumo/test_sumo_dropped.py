"""What `import_sumo` says that it drops, and why it refuses a signal."""

import subprocess
from pathlib import Path

import pytest

from sumoplug import InputError, import_sumo
from sumoplug.simulation.sumo.process import _home, binary

NET = Path(__file__).parents[3] / "examples" / "street.net.xml"
JOINED = Path(__file__).parent / "data" / "joined.net.xml"
GAMES = _home() / "tools" / "game"
# The T-junction's links: WBT WBT WBL NBR NBL EBR EBT.
STAGES = (("GGgrrGG", 30), ("yyyrryy", 3), ("rrrGGrr", 20), ("rrryyrr", 3))


def logic(stages=STAGES, name="b", head='type="static"', inside=""):
    phases = "".join(f'<phase state="{state}" duration="{s}"/>' for state, s in stages)
    return f'<tlLogic id="Second" programID="{name}" {head}>{phases}{inside}</tlLogic>'


@pytest.fixture
def read(tmp_path):
    def with_elements(*elements, **options):
        path = tmp_path / "more.add.xml"
        path.write_text(f"<additional>{''.join(elements)}</additional>", encoding="utf-8")
        return import_sumo(NET, "Second", additional=path, **options)

    return with_elements


def said(imported):
    return " ".join((*imported.notes, *imported.warnings))


def test_joined_junctions_are_the_reason_for_a_refusal_and_else_a_warning(tmp_path):
    with pytest.raises(InputError, match=r"joins several junctions \(A, B\)"):
        import_sumo(JOINED, "J")
    # With the road between the two green in one stage only, no streams seem to cross.
    text = JOINED.read_text(encoding="utf-8").replace("rGrG", "rGrr").replace("ryrG", "ryrr")
    path = tmp_path / "apart.net.xml"
    path.write_text(text, encoding="utf-8")
    assert "joins several junctions (A, B)" in import_sumo(path, "J").warnings[0]


def test_a_signal_without_cars_is_not_told_to_join_junctions():
    with pytest.raises(InputError, match="no cars pass it, only trains") as refusal:
        import_sumo(GAMES / "rail" / "net.net.xml", "J3")
    assert "join" not in str(refusal.value).partition("signal J3")[2]


def crossroads(folder, kind, allow="all"):
    """Make two one-way roads that cross; the first link is southbound, and the second eastbound."""
    places = {"w": (-99, 0), "e": (99, 0), "n": (0, 99), "s": (0, -99)}
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in places.items())
    ends = {"wc": "all", "ce": "all", "nc": allow, "cs": allow}
    edges = "".join(
        f'<edge id="{e}" from="{e[0]}" to="{e[1]}" allow="{who}"/>' for e, who in ends.items()
    )
    files = {
        "n": f'<nodes><node id="c" x="0" y="0" type="{kind}"/>{nodes}</nodes>',
        "e": f"<edges>{edges}</edges>",
        "x": '<c><connection from="wc" to="ce"/><connection from="nc" to="cs"/></c>',
    }
    command = [binary("netconvert"), "-o", "own.net.xml"]
    for option, text in files.items():
        (folder / f"{option}.xml").write_text(text, encoding="utf-8")
        command += [f"-{option}", f"{option}.xml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "own.net.xml"


def test_a_level_crossing_is_refused_as_one(tmp_path):
    with pytest.raises(InputError, match="level crossing"):
        import_sumo(crossroads(tmp_path, "rail_crossing", "rail"), "c")


def test_crossing_streams_at_one_junction_are_blamed_on_the_program(tmp_path):
    more = tmp_path / "more.xml"
    more.write_text(logic([("gG", 30), ("yy", 3)]).replace("Second", "c"), encoding="utf-8")
    with pytest.raises(InputError, match="the program has EBT and SBT green together"):
        import_sumo(crossroads(tmp_path, "traffic_light"), "c", additional=more)


def test_a_waut_s_programs_are_named_and_its_first_is_read(read):
    waut = (
        '<WAUT id="day" refTime="100" startProg="am"><wautSwitch time="1:00:00" to="pm"/></WAUT>'
        '<wautJunction wautID="day" junctionID="Second"/>'
    )
    imported = read(logic(name="am"), logic(name="pm"), waut)
    assert imported.scenario.description.endswith("program am")
    assert "WAUT day (first am, pm at 3700 s) is dropped" in said(imported)
    assert "Only program am is read, not 0, pm" in said(imported)
    assert "program pm runs all" in said(
        read(logic(name="am"), logic(name="pm"), waut, program="pm")
    )


def test_an_included_file_is_read_once(read, tmp_path):
    inner = f'<additional>{logic(name="inner")}<include href="inner.xml"/></additional>'
    (tmp_path / "inner.xml").write_text(inner, encoding="utf-8")
    scenario = read('<include href="inner.xml"/>').scenario
    assert [phase.green_s for phase in scenario.phase.values()] == [30, 20]


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        (logic(head='type="actuated" offset="17"'), "offset (17) is dropped"),
        ('<tlLogic id="Second" programID="0" offset="-8"/>', "has an offset, so it is taken"),
        (logic(head='type="delay_based"'), "SUMO's own detectors"),
        (logic(inside='<param key="max-gap" value="3.1"/>'), "dropped: max-gap = 3.1"),
        (logic(inside='<param key="coordinated" value="true"/>'), "coordinated plan runs free"),
        (logic(inside='<param key="S2-Second_0" value="own"/>'), "detectors of its own"),
        (logic(inside='<condition id="c" value="1"/>'), "dropped (<condition>)"),
        (logic().replace('"30"', '"30" latestEnd="40"'), "dropped (latestEnd)"),
        (logic([("GGgrsGG", 30), *STAGES[1:]]), "`s` is red for link 4 (NBL)"),
        (logic([("GGorrGG", 30), *STAGES[1:]]), "off or blinks is green for link 2 (WBL)"),
        (logic([("GGgrrGg", 30), *STAGES[1:]]), "EBT yields in the program"),
        (logic([*STAGES, ("uuurruu", 1)]), "Red with yellow"),
        (logic([*STAGES, ("rrrrrrr", 40)]), "cycle is 86 s instead of 96 s"),
        (logic([("rrrrrGG", 2), *STAGES]), "30 s instead of 32 s for link 5 (EBR), link 6 (EBT)"),
    ],
    ids=range(14),
)
def test_what_is_dropped_is_named(read, elements, expected):
    assert expected in said(read(elements))
    assert expected not in said(read(logic()))


def test_a_program_that_fits_draws_no_warning_and_no_word_of_changed_greens(read):
    imported = read(logic([(state, max(duration_s, 4)) for state, duration_s in STAGES]))
    assert not imported.warnings
    assert "instead of" not in said(imported)


def test_a_green_that_begins_during_a_yellow_is_a_phase(read):
    stages = [("GGgrrGG", 30), ("yyyGGyy", 3), ("rrrGGrr", 9), ("rrrGGrr", 11), ("rrryyrr", 3)]
    assert [phase.green_s for phase in read(logic(stages)).scenario.phase.values()] == [30, 20]
    with pytest.raises(InputError, match=r"NBL \(4\) are green only while others show yellow"):
        read(logic([("GGgrrGG", 30), ("yyyGGyy", 3), ("rrryyrr", 3)]))


def test_a_clearance_in_two_stages_is_not_added_to_the_green(read):
    stages = [("GGgrrGG", 30), ("yyyrrGy", 3), ("rrrrrGr", 1), ("rrrrrGr", 2), ("rrrGGGr", 20)]
    main = read(logic([*stages, ("rrryyyr", 3)])).scenario.phase[1]
    assert (main.green_s, main.red_s) == (30, 3)


@pytest.mark.parametrize(("red_s", "recall"), [(2, "min"), (0, "none")])
def test_a_stage_that_clears_waiting_lefts_before_the_all_red_is_not_skipped(read, red_s, recall):
    stages = [("GGgrrGG", 30), ("yygrryy", 3), ("rrGrrrr", 6), ("rryrrrr", 3), ("rrrrrrr", red_s)]
    assert read(logic([*stages, *STAGES[2:]])).scenario.phase[2].recall == recall


def test_bicycle_lanes_and_a_short_approach_are_named():
    imported = import_sumo(GAMES / "fkk_in" / "ingolstadt.net.xml.gz", "335525545")
    assert "for bicycles only are left out" in said(imported)
    assert "approach.WB.length_m is 30" in said(imported)
    assert "cut from 18.29 m to 9.8 m" in said(imported)
