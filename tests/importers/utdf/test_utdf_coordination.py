"""Synchro's coordinated plans. Yellows are worked out by hand, or are the files' own Yield."""

import pytest

from sumoplug.errors import InputError
from sumoplug.importers import import_utdf
from sumoplug.importers.utdf import UtdfFile, import_signal
from sumoplug.scenario import load_scenario

# Ring 1 runs 1 2 | 4 | 12 and ring 2 runs 6 5 | 8; 12 is a hold phase for trains. From the start
# of phases 1 and 6, the yellows are at 10, 45, 70 and 87 s in ring 1, and at 30, 45 and 70 s.
SECTIONS = {
    "Network": ("DATA", {"Metric": "0"}),
    "Links": ("NB,SB,EB,WB", {"Speed": "35,35,35,35"}),
    "Lanes": (
        "NBT,SBT,EBL,EBT,WBL,WBT,HOLD",
        {
            "Lanes": "1,1,1,2,1,2",
            "Phase1": "8,4,5,2,1,6,12",
            "Volume": "150,150,90,600,90,600",
            "numDetects": "1,1,1,1,1,1",
            "DetectSize1": "40,40,40,40,40,40",
        },
    ),
    "Timeplans": (
        "DATA",
        {
            "Control Type": "3",
            "Cycle Length": "90",
            "Referenced To": "3",
            "Reference Phase": "206",
            "Offset": "20",
        },
    ),
    "Phases": (
        "D1,D2,D4,D5,D6,D8,D12,D17",
        {
            "BRP": "111,112,212,122,121,222,311,411",
            "MinGreen": "5,10,5,5,10,5,5",
            "MaxGreen": "10,30,20,10,30,20,12",
            "VehExt": "2,2,2,2,2,2,2",
            "Yellow": "4,4,4,4,4,4,2,2",
            "AllRed": "1,1,1,1,1,1,1,1",
            "Recall": "0,3,0,0,3,0,0",
            "InhibitMax": "1,1,1,1,1,1,1",
        },
    ),
}
YELLOWS_S = {1: 10, 2: 45, 4: 70, 5: 45, 6: 30, 8: 70}


@pytest.fixture
def read(tmp_path):
    def read(free=False, **changes):
        """Import the signal with rows added or replaced, as in Timeplans={"Offset": "5"}."""
        lines = []
        for section, (columns, rows) in SECTIONS.items():
            heading, node = ("", "") if section == "Network" else ("INTID,", "1,")
            lines += [f"[{section}]", f"RECORDNAME,{heading}{columns}"]
            for record, cells in (rows | changes.get(section, {})).items():
                lines.append(f"{record},{node}{cells}")
        (tmp_path / "city.csv").write_text("\n".join(lines), encoding="utf-8")
        return import_utdf(tmp_path / "city.csv", 1, free=free)

    return read


@pytest.fixture(scope="module")
def yields(script):
    return script("check_utdf_yields")


@pytest.fixture
def cycle_start_s(yields):
    def start_s(imported):
        """Check that the yellows keep their places, and give the time that they count from."""
        found_s = yields["saturated_yellows"](imported.scenario, 0.5, 360)
        [start_s] = {(found_s[n][-1] - yellow_s) % 90 for n, yellow_s in YELLOWS_S.items()}
        return start_s

    return start_s


@pytest.mark.parametrize(("code", "point_s"), [(0, 15), (1, 30), (2, 35), (3, 0), (4, 30 - 11)])
def test_the_offset_refers_to_the_point_that_the_file_names(read, cycle_start_s, code, point_s):
    imported = read(Timeplans={"Referenced To": code}, Phases={"DontWalk": ",11,,,11"})
    assert cycle_start_s(imported) == (20 - point_s) % 90


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "Hold phase 12 (for trains or the like) keeps its split"),
        ({"Timeplans": {"Offset": "110"}}, "offset of 20 s"),
        ({"Timeplans": {"Cycle Length": ""}}, "the splits add up to 90 s"),
        (
            {"Timeplans": {"Reference Phase": "608"}, "Phases": {"Recall": "0,3,0,0,3,0,3"}},
            "only phase 6 is coordinated",
        ),
        ({"Timeplans": {"Yield": "1"}}, "yield points are dropped"),
        ({"Phases": {"MinGreen": "12,10,5,5,10,5,5"}}, "15 s split, and is cut to 10 s"),
        ({"Phases": {"MaxGreen": "10,30,20,4,30,20,12"}}, "plan is kept"),  # 5 takes the slack
        ({"Phases": {"MaxGreen": "10,30,20,10,30,20,,12"}}, "keeps the place of phase 17"),
        (
            {"Phases": {"MaxGreen": "10,30,20,10,30,20,13", "Yellow": "4,4,4,4,4,4,1"}},
            "Yellow of 1 s is implausible",
        ),
        (
            {"Phases": {"Recall": "0,3,2,0,3,0,0", "Walk": ",,7", "DontWalk": ",,18"}},
            "recall needs 25 s, but its split has 20 s",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_awkward_plan_moves_no_yellow(read, cycle_start_s, changes, message):
    imported = read(**changes)
    assert message in " ".join(imported.notes + imported.warnings)
    assert cycle_start_s(imported) == 20


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"Timeplans": {"Cycle Length": "80"}}, "10 s more than the 80 s cycle"),
        ({"Timeplans": {"Cycle Length": "2000"}}, "not within 10 to 900 s"),
        ({"Phases": {"MaxGreen": "10,30,20,10,30,20,0.5"}}, "phase.12.split_s"),
    ],
)
def test_a_plan_that_cannot_run_is_imported_free_with_the_reason(read, changes, reason):
    imported = read(**changes)
    assert imported.scenario == read(free=True, **changes).scenario
    assert any("PLAN IS DROPPED" in text and reason in text for text in imported.warnings)


def test_an_offset_that_is_no_number_is_refused(read):
    with pytest.raises(InputError, match="Offset, DATA: 'soon' is not a usable number"):
        read(Timeplans={"Offset": "soon"})


def test_a_phase_inherits_unused_time_only_if_its_maximum_is_inhibited(read, yields):
    scenario = read(Phases={"InhibitMax": "0,1,1,1,1,1,1"}).scenario
    yellows_s = yields["saturated_yellows"](scenario, 0.5, 360)
    assert yellows_s[1][-1] % 90 == 20 + 10 - 15  # it starts early by the hold phase's split
    assert yellows_s[4][-1] % 90 == (20 + 70) % 90


def test_a_coordinated_phase_on_min_recall_may_gap_out_after_its_minimum(read):
    phase = read(Phases={"Recall": "0,1,0,0,3,0,0"}).scenario.phase
    assert (phase[2].actuated_end_s, phase[6].actuated_end_s) == (30 - 10, 0)


@pytest.mark.slow
def test_the_command_prints_the_plan_or_drops_it(read, cli, tmp_path):
    free = read(free=True).scenario
    assert (free.signal.control, free.coordination, 12 in free.phase) == ("actuated", None, False)
    assert "Cycle 90 s, offset 20 s" in cli("import", "utdf", "city.csv", "--node", 1).stdout
    cli("import", "utdf", "city.csv", "--node", 1, "--free", "--out", "free.toml")
    assert load_scenario(tmp_path / "free.toml") == free
    assert free.traffic.drivers == "field"


def test_detector_delay_and_extension_and_rest_in_walk_are_kept(read):
    imported = read(
        Lanes={"DetectDelay1": "8,5", "DetectExtend1": ",,1.5,99", "DetectType1": "3,131"},
        Phases={"Recall": "0,4,0,0,3,0,0", "Walk": ",7", "DontWalk": ",11"},
    )
    phase = imported.scenario.phase
    timers_s = {
        n: (phase[n].detector[0].delay_s, phase[n].detector[0].extend_s) for n in (8, 4, 5, 2)
    }
    assert timers_s == {8: (8, 0), 4: (0, 0), 5: (0, 1.5), 2: (0, 25.5)}
    assert "SBT's DetectDelay1 is dropped, as no pulse outlasts it." in imported.warnings
    assert (phase[2].rest_in_walk, phase[2].ped_recall) == (True, True)


def test_a_delay_that_a_phase_s_other_lanes_lack_is_named(read):
    imported = read(
        Lanes={"Phase1": "8,4,2,2,,6,12", "PermPhase1": ",,,,6", "DetectDelay1": ",,,,4"}
    )
    assert any("WBL gets the detector delay and extension of WBT" in w for w in imported.warnings)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("peoria_ave", 8),
        ("union_hills", 14),
        ("utdf8", 17),
        pytest.param("phoenix_35th", 147, marks=pytest.mark.slow),
        pytest.param("tempe", 211, marks=pytest.mark.slow),
    ],
)
def test_saturated_phases_of_real_plans_end_at_the_file_s_yield(field_dir, yields, name, count):
    file = UtdfFile(field_dir / "utdf" / f"{name}.csv")
    nodes = yields["coordinated_controllers"](file)
    assert len(nodes) == count
    for node in nodes:
        scenario = import_signal(file, node).scenario
        if (name, node) == ("phoenix_35th", "538"):  # its splits are 30 s longer than its cycle
            assert scenario.plan is None
            continue
        for check in yields["check_controller"](file, node, scenario, 0.1):
            assert check.agrees(0.1), (node, check)
