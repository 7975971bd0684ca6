import gzip
import math
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

from sumoplug import InputError, import_sumo, list_sumo_signals, load_scenario
from sumoplug.importers.sumo import xml_files
from sumoplug.simulation.sumo.process import binary

NET = Path(__file__).parents[3] / "examples" / "street.net.xml"
TEXT = NET.read_text(encoding="utf-8")


@pytest.fixture
def write(tmp_path):
    def save(content, name="own.xml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def staged(write):
    """Import the T-junction with other stages. Its links: WBT WBT WBL NBR NBL EBR EBT."""

    def read(*stages):
        phases = "".join(f'<phase state="{state}" duration="{s}"/>' for state, s in stages)
        logic = f'<add><tlLogic id="Second" programID="b" type="static">{phases}</tlLogic></add>'
        return import_sumo(NET, "Second", additional=write(logic))

    return read


def timing(phase):
    return phase.min_green_s, phase.max_green_s, phase.passage_s, phase.yellow_s, phase.red_s


def test_a_nema_program_gives_its_phases_and_sumo_s_default_recall():
    scenario = import_sumo(NET, "First").scenario
    assert {a.lanes for a in scenario.approach.values()} == {("L", "TR")}
    assert scenario.rings == (((1, 2), (3, 4)), ((5, 6), (7, 8)))
    assert (scenario.phase[2].movements, scenario.phase[2].permitted) == (("WBT", "WBR"), ("WBL",))
    assert scenario.phase[1].movements == ("EBL",)
    assert {(timing(p), p.recall) for p in scenario.phase.values()} == {((5, 50, 2, 3, 2), "min")}


def test_a_lagging_left_and_a_phase_in_both_rings(write):
    phases = {2: "GGgrrrr", 5: "rrGrrrr", 6: "rrrrrGG", 4: "rrrGGrr"}
    times = 'duration="9" minDur="7" maxDur="0:1:00" vehext="1.5" yellow="4" red="1"'
    settings = {"ring1": "0,2,0,4", "ring2": "6, 5, 0, 4", "minRecall": "2", "maxRecall": "6"}
    logic = "".join(f'<phase name="{n}" state="{s}" {times}/>' for n, s in phases.items())
    logic += "".join(f'<param key="{key}" value="{value}"/>' for key, value in settings.items())
    path = write(f'<add><tlLogic id="Second" programID="n" type="NEMA">{logic}</tlLogic></add>')
    scenario = import_sumo(NET, "Second", additional=[path]).scenario
    assert scenario.rings == (((2,), (4,)), ((6, 5), ()))
    assert [scenario.phase[n].recall for n in (2, 4, 6)] == ["min", "none", "max"]
    assert timing(scenario.phase[5]) == (7, 60, 1.5, 4, 1)
    assert len(import_sumo(NET, "Second", additional=path, program="0").scenario.phase) == 2


def test_stages_keep_their_cycle_and_each_movement_calls_one_phase(staged):
    stages = [("GGGGrrr", 8), ("GGyyrrr", 3), ("GGrrrrr", 1), ("GGgrrGG", 30), ("yyyrryy", 4)]
    scenario = staged(
        *stages, ("rrrrrrr", 2), ("rrruurr", 1), ("rrrGGrr", 20), ("rrrGyrr", 3)
    ).scenario
    lead, main, side = scenario.phase.values()
    assert [(p.green_s, p.yellow_s, p.red_s) for p in (lead, main, side)] == [
        (8, 3, 1),
        (30, 4, 3),
        (20, 3, 0),
    ]
    assert (lead.movements, lead.overlaps) == (("WBL",), ("NBR", "WBT"))
    assert (main.movements, main.permitted) == (("EBT", "EBR", "WBT"), ("WBL",))


def test_a_waiting_through_car_cannot_extend_the_left_phase_of_its_lane(staged):
    stages = [("GGgrrGG", 30), ("yygrryy", 3), ("rrGrrrr", 8), ("rryrrrr", 3)]
    phases = staged(*stages, ("rrrGGrr", 20), ("rrryyrr", 3)).scenario.phase.values()
    assert [(p.detector[0].extend, p.min_green_s) for p in phases] == [
        (True, 5),
        (False, 8),
        (True, 5),
    ]


def test_a_head_start_and_a_merge_of_two_greens_are_noted(staged):
    imported = staged(
        ("rrrrrGG", 2), ("GGgGrGG", 30), ("yyyyryy", 3), ("rrrGGrr", 9), ("rrryyrr", 3)
    )
    main, side = imported.scenario.phase.values()
    assert (main.permitted, side.red_s) == (("NBR", "WBL"), 2)
    assert "NBR yields in phase 1, as it meets EBT." in imported.notes


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([("GGg", 30)], "each of the 7 links"),
        ([("GGgrrGG", "long")], "duration 'long' is not a number"),
        ([("GGgrrGG", 30), ("yyyrryy", 3)], r"NBL \(4\) are never all green"),
        ([("rrrrrrr", 30)], "has 0 greens"),
    ],
)
def test_a_program_that_cannot_run_is_refused(staged, stages, message):
    with pytest.raises(InputError, match=message):
        staged(*stages)


def star(write, angles):
    """Make a signal whose legs leave at these angles."""
    nodes = "".join(
        f'<node id="n{a}" x="{100 * math.cos(turn)}" y="{100 * math.sin(turn)}"/>'
        for a, turn in zip(angles, map(math.radians, angles), strict=True)
    )
    edges = "".join(
        f'<edge id="in{a}" from="n{a}" to="c"/><edge id="out{a}" from="c" to="n{a}"/>'
        for a in angles
    )
    write(f'<nodes><node id="c" x="0" y="0" type="traffic_light"/>{nodes}</nodes>', "n.xml")
    folder = write(f"<edges>{edges}</edges>", "e.xml").parent
    command = [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", "star.net.xml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "star.net.xml"


def test_opposite_legs_of_a_diagonal_street_get_opposite_names(write):
    scenario = import_sumo(star(write, [44, 226, 135]), "c").scenario
    through = {name for name in scenario.movements if name[2] == "T"}
    assert through in ({"EBT", "WBT"}, {"NBT", "SBT"})
    with pytest.raises(InputError, match="cars enter it on 5 edges"):
        import_sumo(star(write, range(0, 360, 72)), "c")


def test_any_way_of_saving_gives_the_same_files(write):
    declared = TEXT.replace("UTF-8", "UTF-16").replace("\n", "\r\n").encode("utf-16")
    expected = import_sumo(write(TEXT), "First")
    for content in (gzip.compress(TEXT.encode()), TEXT.encode("utf-8-sig"), declared):
        assert import_sumo(write(content), "First") == expected


def test_a_name_stays_text(write):
    name = '="a"\n--><b>&é'
    quoted = "=&quot;a&quot;&#10;--&gt;&lt;b&gt;&amp;é"
    text = TEXT.replace('tl="First"', f'tl="{quoted}"').replace(
        'Logic id="First"', f'Logic id="{quoted}"'
    )
    imported = import_sumo(write(text), name)
    assert imported.scenario.name == name.replace("\n", " ")
    assert ET.fromstring(imported.detectors)[-1].get("id") == f"sumoplug.{name}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE net [<!ENTITY a "b">]><net version="1.20">&a;</net>', "declares XML entities"),
        (TEXT[:5000], "broken XML"),
        ("", "broken XML"),
        (gzip.compress(TEXT.encode())[:500], "cannot be read"),
        ("<configuration/>", "holds <configuration>, not a network"),
        (TEXT.replace("<net ", '<net lefthand="true" '), "keeps left"),
        (TEXT.replace('length="', 'length="x'), r"line \d+: not as SUMO writes it"),
        (TEXT.replace(' vehext="2"', ""), "phase 1: vehext is missing"),
        (TEXT.replace('"First"', '"Firsts"'), "no signal 'First'.*Firsts"),
    ],
    ids=range(9),
)
def test_a_bad_network_is_refused_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        import_sumo(write(content), "First")


def test_the_size_limit_holds_for_packed_files_too(write, monkeypatch):
    monkeypatch.setattr(xml_files, "LIMIT_MB", 1)
    for content in (b" " * 2 * 10**6, gzip.compress(b" " * 2 * 10**6)):
        with pytest.raises(InputError, match="over the limit of 1 MB"):
            list_sumo_signals(write(content))


def test_the_command_writes_both_files_and_replaces_nobody_s(cli, write, tmp_path):
    done = cli("import", "sumo", NET, "--tls", "Second")
    assert done.returncode == 0, done.stderr
    imported = import_sumo(NET, "Second")
    assert load_scenario(tmp_path / "street-Second.toml") == imported.scenario
    assert (tmp_path / "street-Second.add.xml").read_text(encoding="utf-8") == imported.detectors
    theirs = write("<add/>", "mine.add.xml")
    with pytest.raises(InputError, match=r"mine\.add\.xml: already exists"):
        imported.save(tmp_path / "mine.toml")
    assert (theirs.read_bytes(), (tmp_path / "mine.toml").exists()) == (b"<add/>", False)
    assert list(list_sumo_signals(NET)["programs"]) == ["0 (NEMA)", "0 (static)"]


def test_alabama_and_cologne_give_their_known_values(field_dir):
    folder = field_dir / "nets"
    programs = sorted(folder.glob("alabama/*.NEMA.*"))
    alabama = import_sumo(folder / "alabama/net.net.xml", "63082003", additional=programs)
    assert timing(alabama.scenario.phase[2]) == (25, 88.5, 3, 4.5, 2)
    assert alabama.scenario.approach["NB"].right_on_red
    assert (alabama.scenario.plan.cycle_s, alabama.scenario.plan.offset_s) == (150, 140)
    cologne = import_sumo(folder / "cologne1.net.xml", "GS_cluster_357187_359543").scenario
    assert [(p.green_s, p.clearance_s) for p in cologne.phase.values()] == [(29, 5), (6, 5)] * 2


@pytest.mark.parametrize(("limit", "warned"), [("", True), ('maxDur="40"', False)])
def test_a_green_that_sumo_would_not_limit_is_named(write, limit, warned):
    stages = {"GGgrrGG": f'minDur="5" {limit}', "yyyrryy": "", "rrrGGrr": "", "rrryyrr": ""}
    phases = "".join(f'<phase state="{s}" duration="6" {more}/>' for s, more in stages.items())
    logic = f'<add><tlLogic id="Second" programID="b" type="actuated">{phases}</tlLogic></add>'
    imported = import_sumo(NET, "Second", additional=write(logic))
    assert ("no maxDur" in " ".join(imported.warnings)) == warned
