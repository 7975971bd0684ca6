"""An imported plan's yellows are those of SUMO's own program, running the same network."""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path

import pytest

from sumoplug import InputError, import_sumo, load_scenario
from sumoplug.control import Controller
from sumoplug.simulation.sumo.process import binary, load_libsumo

NET = Path(__file__).parents[3] / "examples" / "street.net.xml"
STEP_S = 0.5
# The T-junction's links: WBT WBT WBL NBR NBL EBR EBT. Phase 5 leads, so 2 starts before 6.
PHASES = {2: ("GGgrrrr", 44), 5: ("rrGrrrr", 9), 6: ("rrrrrGG", 29), 4: ("rrrGGrr", 24)}
PARAMETERS = {
    "ring1": "0,2,0,4",
    "ring2": "5,6,0,4",
    "barrierPhases": "4,4",
    "coordinatePhases": "2,6",
    "coordinate-mode": "true",
    "total-cycle-length": "80",
    "minRecall": "2,6",
}


@pytest.fixture
def program(tmp_path):
    def write(offset="17", kind="NEMA", inside=None, **changes):
        if inside is None:
            times = 'duration="9" minDur="5" vehext="2" yellow="4" red="2"'
            inside = "".join(
                f'<phase name="{n}" state="{state}" maxDur="{max_s}" {times}/>'
                for n, (state, max_s) in PHASES.items()
            )
            for key, value in (PARAMETERS | changes).items():
                inside += f'<param key="{key}" value="{value}"/>'
        head = f'id="Second" programID="own" type="{kind}" offset="{offset}"'
        path = tmp_path / "own.add.xml"
        path.write_text(f"<add><tlLogic {head}>{inside}</tlLogic></add>", encoding="utf-8")
        return path

    return write


def sumo_yellows_s(net, files, states, from_s, to_s, begin_s=0):
    """Run SUMO's programs with every loop on. ``states`` has each signal's greens by phase."""
    sumo = load_libsumo()
    options = ["-n", net, "-a", ",".join(map(str, files)), "-b", begin_s, "--step-length", STEP_S]
    sumo.start([binary("sumo"), "-W", *map(str, options)])
    yellows_s = {tls: defaultdict(list) for tls in states}
    try:
        for loop in sumo.lanearea.getIDList():
            sumo.lanearea.overrideVehicleNumber(loop, 1)
        before = {tls: sumo.trafficlight.getRedYellowGreenState(tls) for tls in states}
        # A program switches as a step begins, so TraCI shows it once that step is over.
        while (time_s := sumo.simulation.getTime()) < to_s:
            sumo.simulationStep()
            for tls, greens in states.items():
                now = sumo.trafficlight.getRedYellowGreenState(tls)
                for phase, state in greens.items():
                    link = state.index("G")
                    if before[tls][link] + now[link] == "Gy" and time_s >= from_s:
                        yellows_s[tls][phase].append(time_s)
                before[tls] = now
    finally:
        sumo.close()
    return yellows_s


def our_yellows_s(scenario, from_s, to_s):
    controller = Controller(scenario, step_s=STEP_S)
    for loop in scenario.loops:
        controller.detector(loop.channel, True, 0)
    time_s = 0
    while time_s < to_s:
        controller.step(time_s)
        time_s = controller.next_move_s(time_s)
    yellows_s = defaultdict(list)
    for time_s, code, phase in controller.events:
        if code == 8 and time_s >= from_s:
            yellows_s[phase].append(time_s)
    return yellows_s


@pytest.mark.parametrize(
    ("changes", "begin_s", "main_yellow_s"),
    [
        ({}, 0, 17 + 44),
        ({"offset": "-100", "fixForceOff": "true"}, 33, -100 + 44),
        ({"controllerType": "Type 170"}, 0, 17 - 6),
    ],
)
def test_a_nema_plan_ends_its_greens_when_sumo_does(program, changes, begin_s, main_yellow_s):
    path = program(**changes)
    imported = import_sumo(NET, "Second", additional=path)
    states = {"Second": {n: state for n, (state, _) in PHASES.items()}}
    theirs_s = sumo_yellows_s(NET, [path], states, 240, 400, begin_s)["Second"]
    assert our_yellows_s(imported.scenario, 240, 400) == theirs_s
    assert [time_s % 80 for time_s in theirs_s[2]] == [main_yellow_s % 80] * 2
    assert len(theirs_s) == 4
    force_off = "fixed" if "fixForceOff" in changes else "floating"
    assert imported.scenario.coordination.force_off == force_off
    assert "dropped" not in " ".join(imported.notes + imported.warnings)


def test_yellows_begin_together_at_a_barrier_as_in_sumo_but_in_time_for_the_longest(program):
    path = program()
    shorter = 'maxDur="31" duration="9" minDur="5" vehext="2" yellow="4" red="0"'
    text = re.sub('maxDur="29"[^/]*', shorter, path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    imported = import_sumo(NET, "Second", additional=path)
    states = {"Second": {n: PHASES[n][0] for n in (2, 6)}}
    theirs_s = sumo_yellows_s(NET, [path], states, 240, 320)["Second"]
    ours_s = our_yellows_s(imported.scenario, 240, 320)
    assert (ours_s[2], ours_s[6]) == ([240 + 17 + 44],) * 2
    assert theirs_s == {2: [240 + 17 + 46], 6: [240 + 17 + 46]}
    assert "SUMO begins them later by the difference" in " ".join(imported.notes)


def test_a_static_program_with_an_offset_keeps_it(program):
    stages = [("rrrrrrr", 2), ("rrrGGrr", 20), ("rrryyrr", 3), ("GGgrrGG", 31), ("yyyrryy", 4)]
    inside = "".join(f'<phase state="{state}" duration="{s}"/>' for state, s in stages)
    path = program(kind="static", inside=inside)
    scenario = import_sumo(NET, "Second", additional=path).scenario
    theirs_s = sumo_yellows_s(NET, [path], {"Second": {1: "rrrGGrr", 2: "GGgrrGG"}}, 120, 180)
    assert our_yellows_s(scenario, 120, 180) == theirs_s["Second"] == {1: [159], 2: [133]}
    assert scenario.plan.coordinated == (2,)


@pytest.mark.slow
def test_free_drops_the_plan_and_nothing_else(cli, program, tmp_path):
    path = program()
    done = cli("import", "sumo", NET, "--tls", "Second", "-a", path, "--free")
    assert "The coordinated plan runs free here" in done.stderr
    free = load_scenario(tmp_path / "street-Second.toml")
    changes = {"signal.control": "actuated", "coordination": None, "phase.*.split_s": None}
    kept = import_sumo(NET, "Second", additional=path).scenario
    assert load_scenario(kept, overrides=changes) == free
    assert free.traffic.drivers == "field"


@pytest.mark.parametrize(
    ("changes", "message", "kept"),
    [
        ({"total-cycle-length": "70"}, "10 s more than the 70 s cycle", False),
        ({"total-cycle-length": "90"}, "add up to 80 s of the 90 s cycle", True),
        ({"total-cycle-length": "0"}, "0 s cycle is not within", False),
        ({"coordinatePhases": "2,4"}, "cannot be green together", False),
        ({"coordinatePhases": ""}, "has no coordinatePhases", False),
        ({"offset": "begin"}, "at which the simulation begins", True),
    ],
)
def test_a_doubtful_plan_draws_a_warning(program, changes, message, kept):
    imported = import_sumo(NET, "Second", additional=program(**changes))
    assert message in " ".join(imported.warnings)
    assert imported.scenario.is_coordinated == kept


@pytest.mark.parametrize("changes", [{"offset": "soon"}, {"controllerType": "TS1"}])
def test_a_plan_that_sumo_cannot_read_is_refused(program, changes):
    [(key, value)] = changes.items()
    with pytest.raises(InputError, match=f"{key} '{value}' is not"):
        import_sumo(NET, "Second", additional=program(**changes))


@pytest.mark.parametrize(("kind", "begin_s"), [("TS2", 0), ("Type170", 1037)])
def test_alabama_s_plans_end_their_greens_when_sumo_does(field_dir, tmp_path, kind, begin_s):
    folder = field_dir / "nets" / "alabama"
    files, states = [], {}
    for path in sorted(folder.glob("*.NEMA.*")):
        tree = ET.parse(path)
        logic = tree.find("tlLogic")
        ET.SubElement(logic, "param", key="controllerType", value=kind)
        states[logic.get("id")] = {int(p.get("name")): p.get("state") for p in logic.iter("phase")}
        files.append(tmp_path / path.name)
        tree.write(files[-1])
    net, span_s = folder / "net.net.xml", (begin_s + 300, begin_s + 750)
    theirs_s = sumo_yellows_s(
        net, [folder / "e2.detectors.add.xml", *files], states, *span_s, begin_s
    )
    for tls, greens in states.items():
        scenario = import_sumo(net, tls, additional=files).scenario
        assert our_yellows_s(scenario, *span_s) == theirs_s[tls]
        assert [len(theirs_s[tls][phase]) for phase in greens] == [3] * len(greens)
