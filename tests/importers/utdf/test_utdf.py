"""A small Synchro file of our own, changed a row at a time, and three real ones."""

import tomllib
from itertools import pairwise

import pytest

from sumoplug.checks import check
from sumoplug.errors import InputError
from sumoplug.importers import import_utdf, list_utdf_signals
from sumoplug.importers.utdf import file as utdf_file
from sumoplug.importers.utdf.importer import import_signal, list_signals
from sumoplug.scenario import load_scenario
from sumoplug.simulation import simulate

# A double left that lags (EB), a protected-permitted left (WB), a right-turn overlap (NB), and
# one lane for everything (SB).
SYNCHRO = """\
[Network]
Network Settings
RECORDNAME,DATA
UTDFVERSION,8
Metric,0
HV,0.02
PHF,0.92

[Nodes]
Node Data
INTID,TYPE,X,Y,Z,DESCRIPTION
7,0,0,0,0,
8,1,0,-900,0,

[Links]
Link Data
RECORDNAME,INTID,NB,SB,EB,WB
Name,7,Elm St,Elm St,Main St,Main St
Distance,7,900,900,1500,1500
Speed,7,35,35,35,35

[Lanes]
Lane Group Data
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR,PED,HOLD
Lanes,7,0,1,1,0,1,0,2,2,0,1,2,0,,
Shared,7,,1,,,3,,0,2,,0,2,,,
Storage,7,,,150,,,,250,,,200,,,,
Phase1,7,,8,1,,4,,5,2,,1,6,,,
PermPhase1,7,8,,8,4,,,,,,6,,,,
IdealFlow,7,1800,1800,1800,1800,1800,1800,1800,1800,1800,1800,1800,1800,,
Allow RTOR,7,1,1,1,1,1,0,1,1,1,1,1,1,,
Volume,7,30,120,90,20,100,40,240,700,60,110,650,50,,
PHF,7,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,,
Growth,7,100,100,100,100,100,100,100,100,100,100,100,100,,
HeavyVehicles,7,2,2,2,2,2,2,4,4,4,2,2,2,,
DetectPhase1,7,8,8,8,4,4,,5,2,,1,6,,,
numDetects,7,,1,1,,1,,1,2,,1,2,,,
DetectPos1,7,,0,0,,0,,0,0,,0,0,,,
DetectSize1,7,,40,40,,40,,50,20,,50,20,,,
DetectType1,7,,3,3,,3,,3,3,,3,3,,,
DetectPos2,7,,,,,,,,194,,,194,,,
DetectSize2,7,,,,,,,,6,,,6,,,
DetectType2,7,,,,,,,,2,,,2,,,

[Timeplans]
Timing Plan Settings
RECORDNAME,INTID,DATA
Control Type,7,1
Cycle Length,7,90
Node 0,7,7

[Phases]
Phasing Data
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8
BRP,7,111,112,211,212,122,121,221,222
MinGreen,7,5,12,,6,5,12,0,6
MaxGreen,7,14,35.5,,25,16,33.5,0,25
VehExt,7,2,4,,2.5,2,4,0,2.5
TimeBeforeReduce,7,0,10,,0,0,0,0,0
TimeToReduce,7,0,15,,0,0,0,0,0
MinGap,7,2,2.5,,2.5,2,4,0,2.5
Yellow,7,3,4.5,,3.5,3,4.5,0,3.5
AllRed,7,1,1.5,,2,1,1.5,0,2
Recall,7,0,1,,0,0,2,0,0
Walk,7,,7,,7,,7,,
DontWalk,7,,11,,15,,11,,
PedCalls,7,,0,,20,,0,,
DualEntry,7,0,1,,1,0,1,0,1
"""


def changed(text=SYNCHRO, **records):
    """Set cells, as in Volume={"NBL": 5}. A record set to None is deleted."""
    header, lines = [], []
    for line in text.splitlines():
        cells = line.split(",")
        header = cells if cells[0] == "RECORDNAME" else header
        edits = records.get(cells[0].replace(" ", ""), {})
        if edits is not None:
            lines.append(
                ",".join(str(edits.get(h, c)) for h, c in zip(header, cells, strict=False))
            )
            lines[-1] = lines[-1] if edits else line
    return "\n".join(lines) + "\n"


def without(*sections):
    return "\n\n".join(part for part in SYNCHRO.split("\n\n") if not part.startswith(sections))


def said(imported):
    return " ".join(imported.notes + imported.warnings)


def doubts(imported):
    """Give the warnings other than the plan's own hazards, such as its lagging left's trap."""
    hazards = tuple(hazard.message for hazard in check(imported.scenario))
    return [text for text in imported.warnings if not text.startswith(hazards)]


@pytest.fixture
def read(tmp_path):
    def read(text=SYNCHRO, encoding="utf-8", node=7, free=False, **records):
        (tmp_path / "city.csv").write_bytes((changed(text, **records)).encode(encoding))
        return import_utdf(tmp_path / "city.csv", node, free=free)

    return read


def test_lanes_volumes_and_lengths(read):
    imported = read()
    approach = imported.scenario.approach
    assert imported.scenario.name == "Elm St & Main St"
    assert {name: " ".join(approach[name].lanes) for name in approach} == {
        "EB": "L L T TR",
        "WB": "L T TR",
        "NB": "LT R",
        "SB": "LTR",
    }
    east = approach["EB"]
    assert east.volume_vph == {"L": 240, "T": 700, "R": 60}
    assert (east.peak_hour_factor, east.heavy_pct, east.saturation_vphpl) == (0.9, 4, 1710)
    assert (east.length_m, east.left_pocket_m, east.speed_kph) == (457.2, 76.2, 56.32704)
    assert (approach["NB"].right_on_red, approach["SB"].right_on_red) == (True, False)
    assert doubts(imported) == []


def test_phasing_timing_and_detectors(read):
    scenario = read().scenario
    phase = scenario.phase
    assert scenario.rings == (((1, 2), (4,)), ((6, 5), (8,)))
    assert (phase[1].movements, phase[1].overlaps) == (("WBL",), ("NBR",))
    assert (phase[6].movements, phase[6].permitted) == (("WBT", "WBR"), ("WBL",))
    assert (phase[4].movements, phase[4].permitted) == (("SBT", "SBR"), ("SBL",))
    main = phase[2]
    assert (main.min_green_s, main.max_green_s, main.yellow_s, main.red_s) == (12, 35.5, 4.5, 1.5)
    assert (main.passage_s, main.min_gap_s) == (4, 2.5)
    assert (main.time_before_reduction_s, main.time_to_reduce_s) == (10, 15)
    assert [(p.recall, p.ped_recall) for p in (main, phase[4], phase[6])] == [
        ("min", False),
        ("none", False),
        ("min", True),
    ]
    assert (phase[4].walk_s, phase[4].ped_clearance_s, phase[4].pedestrians_per_h) == (7, 15, 20)
    loops = [(loop.setback_m, loop.length_m, loop.call) for loop in main.detector]
    assert loops == [(0, 6.096, True), (59.1312, 1.8288, False)]


SHORT_LOOPS = {
    "DetectPos1": {"EBL": 0, "NBT": 1, "NBR": 1, "SBT": -6},
    "DetectSize1": {"EBL": 3, "NBT": 2, "NBR": 2, "SBT": 6},
    "PedCalls": {"D4": 0},
    "DualEntry": {"D4": 0, "D8": 0},
}


@pytest.mark.parametrize("changes", [{}, SHORT_LOOPS], ids=["long loops", "short loops"])
def test_the_imported_signal_serves_its_volumes(read, changes):
    overrides = {"traffic.arrivals": "uniform", "run.warmup_s": 0, "run.period_s": 360}
    # Drivers for these rates are fitted already.
    overrides |= {"approach.*.saturation_vphpl": 1800, "approach.*.turn_saturation_vphpl": None}
    scenario = load_scenario(read(**changes).scenario, overrides=overrides)
    run = simulate(scenario, seed=1)
    served = run.vehicles.query("arrival_s < 360 and finished").movement.value_counts()
    assert served.to_dict() == pytest.approx(
        {name: flow / 10 for name, flow in scenario.flows_vph().items()}, abs=1
    )
    assert not any(run.incidents[kind] for kind in ("collisions", "teleports"))


def reversed_columns(text):
    rows = [line.split(",") for line in text.splitlines()]
    return "\n".join(",".join(r[:2] + r[:1:-1] if len(r) in (10, 16) else r) for r in rows)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SYNCHRO.replace("\n", ",,,,,\r\n"), "utf-8-sig"),
        (SYNCHRO.replace(",", ";").replace(".", ","), "cp1252"),
        (SYNCHRO.replace(",", "\t"), "utf-16"),
        (SYNCHRO.replace(",700,", ",*700,").replace(",7,0,1,1", ",007,0,1,1"), "utf-8"),
        (reversed_columns(SYNCHRO), "utf-8"),
        ("\n\n".join(SYNCHRO.split("\n\n")[::-1]), "utf-8"),
    ],
    ids=["padded", "semicolons", "tabs", "overrides", "columns", "sections"],
)
def test_other_savings_give_the_same_file(read, text, encoding):
    assert read(text, encoding).text == read().text


def test_the_warm_up_covers_the_drive_and_two_of_the_longest_cycles(read):
    assert read().scenario.run.warmup_s == 300
    assert read(MaxGreen={"D4": 95}).scenario.run.warmup_s == 360  # 29 s + 2 * 160 s, rounded up


def test_a_queue_that_cannot_clear_is_not_followed_for_an_hour(read):
    assert read(Volume={"EBT": 7732}).scenario.run.drain_s == 300


def test_metres_are_kept_as_metres(read):
    imported = read(Metric={"DATA": 1})
    east = imported.scenario.approach["EB"]
    assert (east.length_m, east.left_pocket_m, east.speed_kph) == (1500, 250, 35)
    assert "_ft" not in imported.text


def test_a_t_junction_with_a_one_way_stem(read):
    gone = dict.fromkeys(["SBL", "SBT", "SBR", "NBT", "EBL", "EBR", "WBL", "WBR"], "")
    scenario = read(Lanes=gone | {"NBL": 1}, Volume=gone).scenario
    assert scenario.movements == ("EBT", "NBL", "NBR", "WBT")
    assert scenario.phase[8].movements == ("NBL", "NBR")  # nothing opposes the permitted left


def test_split_phasing(read):
    lefts = {"NBL": 8, "SBL": 4}
    scenario = read(BRP={"D8": 211}, Phase1=lefts, PermPhase1=dict.fromkeys(lefts, "")).scenario
    assert scenario.rings == (((1, 2), (8, 4)), ((6, 5), ()))
    assert scenario.phase[4].movements == ("SBL", "SBT", "SBR")


def test_diagonal_approaches_take_the_free_compass_points(read):
    imported = read(SYNCHRO.replace("NB", "NE").replace("SB", "SW"))
    assert imported.scenario == read().scenario
    assert "Approach NE is called NB" in said(imported)


def test_growth_and_unequal_peak_hour_factors_give_each_movement_its_own_flow(read):
    flows = read(Growth={"EBT": 110}, PHF={"EBL": 0.6}).scenario.flows_vph()
    assert (flows["EBL"], flows["EBT"]) == pytest.approx((240 / 0.6, 770 / 0.9), abs=0.05)


def test_a_pretimed_plan_runs_its_maximum_greens(read):
    imported = read(ControlType={"DATA": 0})
    assert (imported.scenario.signal.control, imported.scenario.phase[2].green_s) == ("fixed", 35.5)
    assert doubts(imported) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ControlType": {"DATA": 3}}, "plan is kept, with its 90 s cycle"),
        ({"ControlType": {"DATA": 3}, "free": True}, "imported as free-running: its 90 s cycle"),
        ({"ControlType": {"DATA": 0}, "CycleLength": {"DATA": 80}}, "add up to 90 s, not"),
        ({"Volume": {"EBT": 7732}}, "EBT has 7732 veh/h on 2 lanes"),
        ({"Yellow": {"D2": 45}}, "Yellow of 45 s is implausible"),
        ({"Shared": None}, "EBR has no lane of its own, so it shares EBT's"),
        ({"Phase1": {"NBR": -1}}, "NBR runs free of the signal"),
        ({"numDetects": {"EBL": 0}}, "Phase 5 has no calling detector"),
        ({"BRP": None}, "take their usual NEMA places"),
        ({"Volume": None}, "The signal has no volumes"),
        ({"text": without("[Network]")}, "does not state its units"),
        ({"text": without("[Links]", "[Nodes]")}, "EB has no speed"),
        ({"text": without("[Timeplans]")}, "gives no Control Type"),
        ({"text": without("[Timeplans]", "[Phases]")}, "ALL TIMING IS ASSUMED"),
        ({"text": SYNCHRO.replace("Node 0,7,7", "Node 1,7,9")}, "also runs node 9"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_assumed_or_doubtful_is_said_and_written_in_the_file(read, changes, message):
    imported = read(**changes)
    assert message in said(imported)
    assert message in imported.text.replace("\n#  ", "")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"node": 8}, "node 8: has no signal timing"),
        ({"node": 99}, "node 99: is not in the file"),
        ({"text": "Time,NBL,NBT\n7:00,1,2"}, "is not UTDF"),
        ({"text": without("[Lanes]")}, r"no rows in a \[Lanes\] section"),
        ({"text": SYNCHRO + "Yellow,7,3,3"}, "Yellow of node 7 differs from row"),
        (
            {"text": SYNCHRO.replace("8,1,0,-900", "7,1,0,-900")},
            r"row 13: the \[Nodes\] row of node 7 differs from row 12;",
        ),
        ({"text": SYNCHRO.replace("HV,0.02", "Metric,1")}, "row 6: Metric differs from row 5;"),
        ({"Volume": {"EBT": "7OO"}}, "row 32: Volume, EBT: '7OO' is not a usable number"),
        ({"PHF": {"EBT": 92}}, "PHF, EBT: 92 is not in 0.25 to 1"),
        ({"MaxGreen": {"D5": ""}}, "EBL has traffic but no timed phase"),
        ({"BRP": {"D8": 123}}, "crosses"),
        ({"Lanes": None}, "has no row named Lanes"),
        ({"Lanes": {"SBT": 0}}, "its approach has no lanes"),
        (
            {"text": SYNCHRO.replace("PED", "NET"), "Lanes": {"NET": 1}},
            "legs, and a scenario has at most four",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(read, changes, message):
    with pytest.raises(InputError, match=f"city.csv.*{message}"):
        read(**changes)


def test_a_file_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(utdf_file, "LIMIT_MB", 0.001)
    with pytest.raises(InputError, match="over the limit"):
        read()


def test_names_stay_text(read):
    name = '"=1+""x"" <b>\\n\n[phase.9]"'
    imported = read(SYNCHRO.replace("Elm St", name).replace("PED", '"P\nrun = 1"'))
    tables = tomllib.loads(imported.text)
    assert tables["name"] == '=1+"x" <b>\\n [phase.9] & Main St'
    assert set(tables["phase"]) == set("124568")


def test_the_command_lists_signals_and_writes_one(cli, tmp_path):
    (tmp_path / "city.csv").write_text(SYNCHRO, encoding="utf-8")
    assert list_utdf_signals(tmp_path / "city.csv").to_numpy().tolist() == [
        ["7", "Elm St & Main St", "actuated", 90, 2210, "7"]
    ]
    assert "Elm St & Main St" in cli("import", "utdf", "city.csv").stdout
    done = cli("import", "utdf", "city.csv", "--node", 7)
    assert "note: The signal stands alone" in done.stderr
    assert load_scenario(tmp_path / "city-7.toml").phase[2].max_green_s == 35.5


@pytest.fixture(scope="module")
def real(field_dir):
    return {path.stem: utdf_file.UtdfFile(path) for path in field_dir.glob("utdf/*.csv")}


@pytest.mark.parametrize(
    ("name", "node", "volumes", "through", "timing"),
    [
        ("bullhead", "39", {"NBL": 181, "NBT": 7732, "WBL": 580}, "NBT", (20, 20, 3, 4.3, 1)),
        ("tempe", "3", {"NBL": 32, "NBT": 1120, "WBL": 192}, "WBT", (5, 38, 2, 4, 2)),
        ("utdf8", "1", {"NBL": 39, "EBT": 1490, "WBT": 1326}, "WBT", (15, 45.6, 3, 4.4, 2.4)),
    ],
)
def test_known_values_of_real_signals(real, name, node, volumes, through, timing):
    imported = import_signal(real[name], node)
    scenario, two = imported.scenario, imported.scenario.phase[2]
    assert {m: scenario.approach[m[:2]].volume_vph[m[2]] for m in volumes} == volumes
    assert through in two.movements
    assert (two.min_green_s, two.max_green_s, two.passage_s, two.yellow_s, two.red_s) == timing
    assert ("NBT has 7732 veh/h on 2 lanes" in said(imported)) == (name == "bullhead")


def test_known_numbers_of_real_signals(real):
    timed = {name: list_signals(file).query("node == controller") for name, file in real.items()}
    assert [len(timed[name]) for name in ("bullhead", "tempe", "utdf8")] == [8, 227, 19]
    assert (timed["tempe"].volume_vph == 0).sum() == 37


@pytest.mark.parametrize(("name", "step"), [("bullhead", 2), ("utdf8", 2), ("tempe", 12)])
def test_flows_and_phase_order_agree_with_what_synchro_worked_out(real, name, step):
    """The import reads neither Lane Group Flow nor Start, so they check it."""
    file = real[name]
    for node in list_signals(file).query("volume_vph > 0").node[::step]:
        imported = import_signal(file, node)
        lanes, phases = file.records("Lanes", node), file.records("Phases", file.controllers[node])
        theirs = [lanes.number("Lane Group Flow", c) for c in lanes.columns("Lane Group Flow")]
        if "runs free" not in said(imported):  # Synchro rounds each of up to 12 movements
            assert sum(imported.scenario.flows_vph().values()) == pytest.approx(sum(theirs), abs=6)
        for ring in imported.scenario.rings:
            starts_s = [phases.number("Start", f"D{n}") for group in ring for n in group]
            assert sum(b < a for a, b in pairwise(starts_s + starts_s[:1])) <= 1
