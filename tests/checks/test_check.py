"""Each hazard on a plan that has it, and on its nearest neighbour that has not."""

import json

import pytest

from sumoplug import TimingLimits, check, load_scenario
from sumoplug.analysis.sites.site import Site
from sumoplug.workflows.recommending.limits import phase_ranges
from sumoplug.workflows.recommending.max_greens import MaxGreenSearch

LEAD_LAG = {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]]}
LAG_LAG = {"signal.rings": [[[2, 1], [3, 4]], [[6, 5], [7, 8]]]}
OWN_GREEN = {"phase.2.permitted": ["EBL"], "phase.6.permitted": ["WBL"]}
FLASHING_ARROW = {"phase.6.permitted": ["EBL"], "phase.2.permitted": ["WBL"]}
FIXED = {"signal.control": "fixed", "phase.*.green_s": 20}
IN_STEP = {"phase.*.recall": "min", "phase.2.recall": "max", "phase.6.recall": "max"}
OVERLAP = {"phase.1.overlaps": ["NBR"], "phase.4.permitted": ["SBL"]}
SETBACK = {"phase.4.detector": {"length_ft": 6, "setback_ft": 120}}
LAGGING_TRAPS = [("EBL", "WBT", "WBR"), ("WBL", "EBT", "EBR")]


def found(settings, base="nema"):
    return check(load_scenario(base, overrides=settings))


@pytest.mark.parametrize("name", ["basic", "nema", "paired"])
def test_the_built_in_testbeds_have_none(name):
    assert check(name) == []


@pytest.mark.parametrize(
    ("settings", "traps"),
    [
        (OWN_GREEN, []),
        (LEAD_LAG, []),
        (LEAD_LAG | OWN_GREEN, LAGGING_TRAPS[:1]),
        (LEAD_LAG | FLASHING_ARROW, []),
        (LAG_LAG | OWN_GREEN, LAGGING_TRAPS),
        (LAG_LAG | OWN_GREEN | FIXED, []),
        (LAG_LAG | OWN_GREEN | FIXED | {"phase.6.green_s": 22}, LAGGING_TRAPS[:1]),
        (LAG_LAG | OWN_GREEN | IN_STEP, []),
        (LAG_LAG | OWN_GREEN | IN_STEP | {"phase.2.max_green_s": 70}, LAGGING_TRAPS[1:]),
        (LAG_LAG | OWN_GREEN | IN_STEP | {"phase.5.recall": "none"}, LAGGING_TRAPS[:1]),
        (OWN_GREEN | {"signal.control": "sumo"}, LAGGING_TRAPS),
        (OWN_GREEN | {"signal.control": "sumo", "phase.4.recall": "min"}, []),
        (OVERLAP, [("SBL", "NBR")]),
        (OVERLAP | FIXED, [("SBL", "NBR")]),
        (OVERLAP | LEAD_LAG | {"phase.2.recall": "min"}, []),
        ({"phase.1.overlaps": ["NBR"]}, []),
        ({"phase.1.permitted": ["SBR"]}, []),
    ],
)
def test_yellow_traps(settings, traps):
    assert [(h.kind, h.movements) for h in found(settings)] == [("yellow_trap", t) for t in traps]


def test_a_trap_names_its_movements_and_the_cure_that_removes_it():
    (hazard,) = found(LEAD_LAG | OWN_GREEN)
    assert hazard.phases == (2, 6)
    assert "flashing yellow arrow by listing it under permitted in phase 6" in hazard.message
    assert found(LEAD_LAG | OWN_GREEN | {"phase.6.permitted": ["WBL", "EBL"]}) == []


# ITE's equation gives 1 + 1.47 mph / 20 seconds.
@pytest.mark.parametrize(("mph", "needed_s"), [(20, 3), (35, 3.6), (45, 4.3), (55, 5)])
def test_short_yellow(mph, needed_s):
    speed = {"approach.EB.speed_mph": mph}
    assert found(speed | {"phase.2.yellow_s": needed_s}, "basic") == []
    (hazard,) = found(speed | {"phase.2.yellow_s": needed_s - 0.1}, "basic")
    assert (hazard.kind, hazard.phases) == ("short_yellow", (2,))
    assert hazard.message.endswith(f"give it {needed_s} s")


def test_a_turn_needs_time_to_slow_down():
    # From 45 to 20 mph takes 3.29 s, and the rest of the stopping distance 0.58 s.
    (hazard,) = found({"approach.EB.speed_mph": 45, "phase.*.yellow_s": 4.5, "phase.5.yellow_s": 3})
    assert hazard.movements == ("EBL",)
    assert hazard.message.endswith("give it 3.9 s")


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, True),
        ({"approach.EB.volume_vph.L": 0}, False),
        ({"phase.2.permitted": ["EBL"]}, False),
        ({"phase.1": False, "phase.6": False, "approach.WB": False}, False),
    ],
)
def test_shared_lane(settings, named):
    shared = {"approach.EB.lanes": ["LT", "TR"], "approach.EB.left_pocket_m": False}
    hazards = [(h.kind, h.phases, h.movements) for h in found(shared | settings)]
    assert hazards == ([("shared_lane", (5, 2), ("EBL", "EBT"))] if named else [])


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, True),
        ({"phase.4.locking": True}, False),
        ({"phase.4.locking": True, "signal.control": "sumo"}, True),
        ({"phase.4.recall": "min"}, False),
        ({"phase.4.detector.mode": "pulse"}, False),
        ({"phase.4.detector": [{"setback_ft": 120}, {"extend": False}]}, False),
        ({"phase.4.detector": [{"setback_ft": 120}, {"call": False}]}, True),
        (FIXED, False),
    ],
)
def test_stranded_vehicle(settings, named):
    hazards = [(h.kind, h.phases) for h in found(SETBACK | settings, "basic")]
    assert hazards == ([("stranded_vehicle", (4,))] if named else [])


def test_recommend_keeps_the_equal_maximums_that_hold_a_trap_shut():
    uneven = {"approach.WB.volume_vph.T": 100, "run.period_s": 300}
    scenario = load_scenario("nema", overrides=LAG_LAG | OWN_GREEN | IN_STEP | uneven)
    site = Site(scenario, scenario.flows_vph())
    search = MaxGreenSearch(site, phase_ranges(site, TimingLimits()), 180)
    plan, _ = search.for_cycle(100)
    assert plan != search.present
    assert plan[2].max_green_s == plan[6].max_green_s


@pytest.fixture
def trap_file(tmp_path):
    path = tmp_path / "trap.toml"
    path.write_text(
        'extends = "nema"\nsignal.rings = [[[2, 1], [3, 4]], [[5, 6], [7, 8]]]\n'
        'phase.2.permitted = ["EBL"]\nrun = { warmup_s = 0, period_s = 60 }\n',
        encoding="utf-8",
    )
    return path


def test_the_command_warns_of_a_hazard_and_fails_on_an_error(cli, trap_file):
    done = cli("check", trap_file, "--json")
    assert done.returncode == 0
    assert [row["kind"] for row in json.loads(done.stdout)] == ["yellow_trap"]
    failed = cli("check", trap_file, "--json", "--set", "phase.2.yellow_s=1")
    assert failed.returncode == 2
    assert [row["kind"] for row in json.loads(failed.stdout)] == ["error"]


@pytest.mark.slow
def test_the_command_notes_what_a_plan_would_not_run_as_written(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(
        'extends = "basic"\ncoordination.cycle_s = 70\nphase.2.split_s = 30\n'
        "phase.4 = { split_s = 30, actuated_end_s = 5 }\n",
        encoding="utf-8",
    )
    assert "[coordination] is not used" in cli("check", "plan.toml").stderr
    done = cli("check", "plan.toml", "--json", "--set", "signal.control=coordinated")
    assert "lengthens phase.2.split_s 30 to 40" in done.stderr
    assert "phase.4.actuated_end_s is not used" in done.stderr
    assert (done.returncode, json.loads(done.stdout)) == (0, [])


@pytest.mark.parametrize("command", ["predict", "run", "sweep"])
def test_other_commands_name_it_once(cli, trap_file, command):
    arguments = [trap_file, "--no-report"] if command == "run" else [trap_file]
    if command == "sweep":
        study = trap_file.with_name("study.toml")
        study.write_text('scenario = "trap.toml"\n[vary]\ngap = [2, 3]\n', encoding="utf-8")
        arguments = [study, "--dry-run"]
    done = cli(command, *arguments)
    assert done.returncode == 0
    assert (done.stdout + done.stderr).count("yellow trap") == 1
    if command == "run":
        (table,) = trap_file.parent.glob("runs/*/warnings.csv")
        assert "yellow_trap" in table.read_text(encoding="utf-8")
