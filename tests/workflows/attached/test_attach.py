"""The plugin in real SUMO. Expected values come from SUMO's own outputs and programs."""

import runpy
import subprocess
import xml.etree.ElementTree as ET
from contextlib import contextmanager
from itertools import groupby, pairwise
from pathlib import Path

import pytest
import traci

import sumoplug
from sumoplug import InputError, SimulationError, attach, import_sumo, load_results, load_scenario
from sumoplug.simulation.sumo.process import _home, binary, load_libsumo

EXAMPLES = Path(__file__).parents[3] / "examples"
NET, ROUTES = EXAMPLES / "street.net.xml", EXAMPLES / "street.rou.xml"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def running(signals, *options, net=NET, routes=ROUTES, sumo=None, more=()):
    """Import signals, and run SUMO with their detector files."""
    for tls in signals:
        if not Path(f"{tls}.add.xml").exists():
            import_sumo(net, tls, additional=more).save(f"{tls}.toml")
    files = ",".join([*map(str, more), *(f"{tls}.add.xml" for tls in signals)])
    sumo = sumo or load_libsumo()
    sumo.start([binary("sumo"), "-W", *map(str, ("-n", net, "-r", routes, "-a", files, *options))])
    try:
        yield sumo
    finally:
        sumo.close()


def states(sumo, tls, until_s):
    """Step the simulation, and give the signal's state in each step."""
    seen = []
    while sumo.simulation.getTime() < until_s:
        seen.append(sumo.trafficlight.getRedYellowGreenState(tls))
        sumo.simulationStep()
    return seen


def routes_of(*lines):
    Path("own.rou.xml").write_text(f"<routes>{''.join(lines)}</routes>", encoding="utf-8")
    return "own.rou.xml"


def changed(tls, **settings):
    return load_scenario(
        f"{tls}.toml", overrides={k.replace("__", "."): v for k, v in settings.items()}
    )


@pytest.mark.slow
def test_the_example_runs_two_signals_over_the_socket_as_libsumo_does(capsys):
    runpy.run_path(str(EXAMPLES / "attach.py"))
    assert capsys.readouterr().out.count("gap_outs") == 2
    with running(["First", "Second"]) as sumo:
        signals = [attach(sumo, tls, f"{tls}.toml") for tls in ("First", "Second")]
        states(sumo, "First", 900)
        assert sumo.simulation.getParameter("", "stats.safety.collisions") == "0"
    for signal in signals:
        ours, theirs = signal.results(out="own", report=False), load_results(f"runs/{signal.tls}")
        assert ours.phases["gap_outs"].min() > 0
        assert all(ours[name].equals(theirs[name]) for name in ("phases", "events", "vehicles"))
        page = (theirs.folder / "report.html").read_text(encoding="utf-8")
        assert "time loss" in page.partition("About these results")[2]
        assert "path trace" not in page


def test_records_agree_with_sumo_s_trip_info():
    # These trips lie wholly within the measured stretch, and queue back to where they begin.
    routes = routes_of(
        '<flow id="a" from="N-First" to="First-S" end="120" period="1.5" arrivalPos="60"/>',
        '<flow id="b" from="W-First" to="First-N" end="120" period="9" arrivalPos="60"/>',
    )
    options = ("--tripinfo-output", "trips.xml", "--vehroute-output", "exits.xml")
    with running(["First"], *options, "--vehroute-output.exit-times", routes=routes) as sumo:
        signal = attach(sumo, "First", "First.toml")
        states(sumo, "First", 500)
    results = signal.results(warmup_s=0, report=False)
    ours = results["vehicles"].set_index("vehicle")
    trips = {trip.get("id"): trip.attrib for trip in ET.parse("trips.xml").getroot()}
    assert len(ours) == len(trips) == 80 + 14
    assert ours["held_s"].max() > 20
    for vehicle in ET.parse("exits.xml").getroot():
        row, trip = ours.loc[name := vehicle.get("id")], trips[name]
        assert row["movement"] == {"a": "SBT", "b": "EBL"}[name[0]]
        # SUMO's last step, in which the vehicle arrives, cannot be seen through TraCI.
        lost_s = float(trip["timeLoss"]) + int(float(trip["departDelay"]))
        assert -0.01 <= lost_s - row["delay_s"] < 1
        assert (row["stops"], row["stopped_s"]) == (
            int(trip["waitingCount"]),
            float(trip["waitingTime"]),
        )
        # An exit time names the start of the step in which it fell.
        assert 0 <= row["stopline_s"] - float(vehicle[0].get("exitTimes").split()[0]) <= 1
    assert results.scenario().flows_vph()["SBT"] == pytest.approx(80 * 3600 / 500)


def test_the_period_ends_before_any_delay_is_cut_short():
    with running(["First"]) as sumo:
        signal = attach(sumo, "First", "First.toml")
        states(sumo, "First", 200)
    with pytest.raises(
        InputError, match="has run for 200 s, which does not cover 300 s of warm-up"
    ):
        signal.results()
    whole = signal.results(warmup_s=50, report=False)
    assert 50 < whole.scenario().run.period_s < 150
    assert not whole.runs["delay_is_lower_bound"][0]
    cut = signal.results(warmup_s=50, period_s=150, report=False)
    assert cut.runs["delay_is_lower_bound"][0]
    assert "unfinished_veh" in set(cut.warnings["kind"])


def test_fixed_time_repeats_the_network_s_own_program():
    with running(["Second"]) as sumo:
        own = states(sumo, "Second", 181)[1:]  # TraCI tells of its own program a step late
    with running(["Second"]) as sumo:
        attach(sumo, "Second", changed("Second", signal__control="fixed"))
        assert states(sumo, "Second", 180) == own


def test_feedback_sets_the_gaps():
    with running(["First"], "--step-length", "0.5") as sumo:
        signal = attach(sumo, "First", changed("First", signal__control="feedback"))
        states(sumo, "First", 500)
    decisions = signal.results(report=False)["decisions"]
    assert set(decisions["phase"]) == set(range(1, 9))
    assert decisions["passage_s"].nunique() > 1


def test_a_car_that_appears_wholly_inside_a_loop_is_served():
    car = '<trip id="a" depart="20" from="S2-Second" to="Second-E" departPos="-2"/>'
    with running(["Second"], routes=routes_of(car)) as sumo:
        attach(sumo, "Second", "Second.toml")
        states(sumo, "Second", 60)
        assert sumo.vehicle.getIDCount() == 0


def test_taking_over_in_mid_green_shows_a_yellow_and_detaching_gives_the_signal_back():
    with running(["Second"]) as sumo:
        states(sumo, "Second", 60)
        signal = attach(sumo, "Second", "Second.toml")
        with pytest.raises(InputError, match="attached already"):
            attach(sumo, "Second", "Second.toml")
        assert states(sumo, "Second", 64) == ["rrryyGr"] * 3 + ["GGgrrGG"]
        sumo.trafficlight.setRedYellowGreenState("Second", "rrrrrrr")
        assert states(sumo, "Second", 66) == ["rrrrrrr", "GGgrrGG"]
        signal.detach()
        states(sumo, "Second", 70)
        assert sumo.trafficlight.getProgram("Second") == "0"
    warnings = signal.results(warmup_s=0, report=False).warnings
    assert "overridden" in set(warnings["kind"])


def test_skipped_steps_are_an_error_and_a_later_simulation_is_left_alone():
    with running(["First", "Second"]) as sumo:
        attach(sumo, "First", "First.toml")
        with pytest.raises(SimulationError, match="from 0 s to 10 s in one call"):
            sumo.simulationStep(10)
        attach(sumo, "Second", "Second.toml")
    with running(["Second"], "--begin", 10) as sumo:  # libsumo keeps its listeners
        states(sumo, "Second", 20)
        assert sumo.trafficlight.getProgram("Second") == "0"


def test_loading_a_state_goes_on_at_the_same_time_and_is_an_error_at_another():
    with running(["First"]) as sumo:
        signal = attach(sumo, "First", "First.toml")
        states(sumo, "First", 50)
        sumo.simulation.saveState("state.xml")
        sumo.simulation.loadState("state.xml")
        states(sumo, "First", 120)
        sumo.simulation.loadState("state.xml")
        with pytest.raises(SimulationError, match="from 120 s to 51 s"):
            sumo.simulationStep()
    assert signal.results(warmup_s=70, period_s=50, report=False).runs["vehicles"][0] > 0


def test_what_does_not_fit_is_refused_and_new_loops_can_be_placed():
    with pytest.raises(InputError, match="no simulation is running"):
        attach(traci, "First", "nema")
    import_sumo(NET, "Second").save("Second.toml")
    with running(["First"]) as sumo:
        advance = changed("First", phase__2__detector=[{}, {"length_m": 2, "setback_m": 60}])
        for tls, scenario, message in [
            ("Third", "First.toml", "no signal 'Third'.*First, Second"),
            ("Second", "Second.toml", "detector file is not loaded"),
            ("First", "Second.toml", r"approach.EB.lanes: is \['TR'\], but signal First has"),
            ("First", advance, "no such loop in lane WB2.*--scenario"),
            (
                "First",
                changed("First", phase__4={"detector": [], "recall": "none"}),
                "nothing calls this phase",
            ),
            ("First", changed("First", signal__control="sumo"), "runs our controller"),
        ]:
            with pytest.raises(InputError, match=message):
                attach(sumo, tls, scenario)
    import_sumo(NET, "First", scenario=advance).save_detectors("First.add.xml")
    with running(["First"]) as sumo:
        attach(sumo, "First", advance)
        loop = next(name for name in sumo.inductionloop.getIDList() if "at.60" in name)
        lane_m = sumo.lane.getLength(sumo.inductionloop.getLaneID(loop))
        assert lane_m - sumo.inductionloop.getPosition(loop) == pytest.approx(62, abs=0.01)


def test_pedestrians_and_cyclists_are_served():
    grid = "--grid --grid.number 1 --grid.attach-length 80 --tls.set A0 --no-turnarounds"
    extras = "--sidewalks.guess --crossings.guess --bikelanes.guess -o city.net.xml"
    subprocess.run(
        [binary("netgenerate"), *f"{grid} {extras}".split()], check=True, capture_output=True
    )
    routes = routes_of(
        '<flow id="car" from="top0A0" to="A0bottom0" end="100" period="4"/>',
        '<trip id="bike" type="DEFAULT_BIKETYPE" depart="0" from="left0A0" to="A0right0"/>',
        *(
            f'<person id="{a}" depart="0" departPos="-5">'
            f'<walk from="{a}" to="{b}" arrivalPos="5"/></person>'
            for a, b in (("left0A0", "A0right0"), ("top0A0", "A0bottom0"))
        ),
    )
    with running(["A0"], net="city.net.xml", routes=routes) as sumo:
        with pytest.raises(InputError, match="must keep its imported movements"):
            attach(
                sumo, "A0", changed("A0", phase__1__permitted=["NBL", "NBR", "SBL", "SBR", "EBR"])
            )
        signal = attach(sumo, "A0", "A0.toml")
        states(sumo, "A0", 150)
        assert sumo.simulation.getMinExpectedNumber() == 0
    results = signal.results(warmup_s=0, report=False)
    assert set(results["events"].query("EventId == 21")["Parameter"]) == {1, 2}
    assert results.runs["vehicles"][0] == 25


def through_flows(net, signals, end_s):
    """Send a car through each of the signals' links every 40 s."""
    links = [c for c in ET.parse(net).getroot().iter("connection") if c.get("tl") in signals]
    pairs = sorted({(link.get("from"), link.get("to")) for link in links})
    flows = (
        f'<flow id="{i}" end="{end_s}" period="40" departLane="best">'
        f'<route edges="{a} {b}"/></flow>'
        for i, (a, b) in enumerate(pairs)
    )
    return routes_of(*flows), len(pairs) * end_s // 40


def test_cologne_runs_its_own_stages_and_then_actuated(field_dir):
    net, tls = field_dir / "nets" / "cologne1.net.xml", "GS_cluster_357187_359543"
    routes, cars = through_flows(net, [tls], 160)
    written = [(p.get("state"), int(p.get("duration"))) for p in ET.parse(net).iter("phase")]
    with running([tls], net=net, routes=routes) as sumo:
        attach(sumo, tls, changed(tls, signal__control="fixed"))
        assert [(k, len(list(run))) for k, run in groupby(states(sumo, tls, 90))] == written
    with running([tls], net=net, routes=routes) as sumo:
        signal = attach(sumo, tls, f"{tls}.toml")
        states(sumo, tls, 300)
    assert signal.results(warmup_s=0, report=False).runs["vehicles"][0] == cars


def test_alabama_runs_three_signals_with_feedback(field_dir):
    folder, names = field_dir / "nets" / "alabama", ["63082002", "63082003", "63082004"]
    more = [folder / "e2.detectors.add.xml", *sorted(folder.glob("*.NEMA.*"))]
    routes, cars = through_flows(folder / "net.net.xml", names, 200)
    with running(names, net=folder / "net.net.xml", routes=routes, more=more) as sumo:
        signals = [attach(sumo, tls, changed(tls, signal__control="feedback")) for tls in names]
        seen = states(sumo, names[1], 400)
        assert sumo.simulation.getParameter("", "stats.safety.collisions") == "0"
    assert not any(
        a in "Gg" and b == "r" for pair in pairwise(seen) for a, b in zip(*pair, strict=True)
    )
    results = [signal.results(warmup_s=0, report=False) for signal in signals]
    assert sum(each.runs["vehicles"][0] for each in results) == cars
    assert all(len(each["decisions"]) for each in results)
    assert isinstance(signals[0], sumoplug.AttachedSignal)


@pytest.mark.parametrize(
    ("length_m", "setback_m", "stop_offset_m"), [(0.9, 0, 0), (0, 0, 0), (0.3, 0.5, 0), (3, 0, 6)]
)
def test_a_short_loop_sees_the_driver_who_waits_at_the_line(length_m, setback_m, stop_offset_m):
    network = ET.parse(NET)
    if stop_offset_m:  # as behind a box for bicycles
        edge = network.find("edge[@id='S2-Second']")
        edge.insert(0, ET.Element("stopOffset", value=str(stop_offset_m), exceptions="bicycle"))
    network.write("own.net.xml")
    loop = {"length_m": length_m, "setback_m": setback_m}
    derived = import_sumo("own.net.xml", "Second").scenario
    scenario = load_scenario(derived, overrides={"phase.2.detector": loop})
    import_sumo("own.net.xml", "Second", scenario=scenario).save_detectors("Second.add.xml")
    car = '<trip id="a" depart="10" from="S2-Second" to="Second-First" departPos="-50"/>'
    with running(["Second"], net="own.net.xml", routes=routes_of(car)) as sumo:
        attach(sumo, "Second", scenario)
        states(sumo, "Second", 100)
        assert sumo.simulation.getMinExpectedNumber() == 0


def test_a_bicycle_lane_stays_green_between_two_of_its_phases():
    net, tls = _home() / "tools" / "game" / "fkk_in" / "ingolstadt.net.xml.gz", "335525545"
    with running([tls], net=net, routes=routes_of()) as sumo:
        attach(sumo, tls, changed(tls, signal__control="fixed"))
        cycle = states(sumo, tls, 74)
    for link in (0, 2):  # the bicycle lane and the lane beside it: 36 + 3 + 3 + 8 s in the program
        runs = [(k, len(list(run))) for k, run in groupby(state[link].lower() for state in cycle)]
        assert runs == [("r", 17), ("g", 50), ("y", 5), ("r", 2)]
    # With no car to call the left turn's phase, the lane must clear for the side street.
    car = '<vehicle id="a" depart="20"><route edges="gneE9 {}"/></vehicle>'
    with running([tls], net=net, routes=routes_of()) as sumo:
        exit_edge = sumo.trafficlight.getControlledLinks(tls)[5][0][1].rpartition("_")[0]
    with running([tls], net=net, routes=routes_of(car.format(exit_edge))) as sumo:
        attach(sumo, tls, f"{tls}.toml")
        seen = states(sumo, tls, 60)
    assert "".join(k for k, _ in groupby(state[0] for state in seen)) == "rgyrg"
    assert [s[0].lower() for s in seen] == [s[2].lower() for s in seen]


@pytest.mark.parametrize(
    ("period", "until_s", "due"), [(0, 50, "am"), (0, 70, "pm"), (0, 200, "0"), (120, 200, "pm")]
)
def test_detaching_gives_the_program_that_a_waut_has_due(period, until_s, due):
    stages = {"GGgrrGG": 20, "yyyrryy": 3, "rrrGGrr": 10, "rrryyrr": 3}
    phases = "".join(f'<phase state="{state}" duration="{s}"/>' for state, s in stages.items())
    programs = "".join(
        f'<tlLogic id="Second" programID="{name}" type="static" offset="{s}">{phases}</tlLogic>'
        for name, s in (("am", 0), ("pm", 11))
    )
    Path("day.xml").write_text(
        f'<additional>{programs}<WAUT id="day" refTime="10" period="{period}" startProg="am">'
        '<wautSwitch time="50" to="pm"/><wautSwitch time="90" to="0"/></WAUT>'
        '<wautJunction wautID="day" junctionID="Second"/></additional>',
        encoding="utf-8",
    )
    import_sumo(NET, "Second").save("Second.toml")  # which knows nothing of the WAUT
    with running(["Second"], more=["day.xml"]) as sumo:
        states(sumo, "Second", until_s)
        assert sumo.trafficlight.getProgram("Second") == due
        unattached = states(sumo, "Second", until_s + 40)
    with running(["Second"], more=["day.xml"]) as sumo:
        signal = attach(sumo, "Second", "Second.toml")
        states(sumo, "Second", until_s)
        signal.detach()
        assert sumo.trafficlight.getProgram("Second") == due
        assert states(sumo, "Second", until_s + 40) == unattached
    warnings = signal.results(warmup_s=0, report=False).warnings
    assert warnings["message"].str.contains("first am, pm at 60 s, 0 at 100 s").any()


def test_detaching_gives_the_program_that_the_user_last_chose():
    with running(["Second"]) as sumo:
        signal = attach(sumo, "Second", "Second.toml")
        sumo.trafficlight.setProgram("Second", "off")
        assert states(sumo, "Second", 3)[1:] == ["GGgrrGG"] * 2
        signal.detach()
        assert sumo.trafficlight.getProgram("Second") == "off"


def test_a_mesoscopic_simulation_is_refused():
    with running(["Second"], "--mesosim") as sumo, pytest.raises(InputError, match="--mesosim"):
        attach(sumo, "Second", "Second.toml")


@pytest.mark.parametrize(("options", "seeds"), [(["--seed", 7], [7]), (["--random"], [])])
def test_a_seed_is_recorded_only_if_it_is_known(options, seeds):
    with running(["Second"], *options) as sumo:
        signal = attach(sumo, "Second", "Second.toml")
        states(sumo, "Second", 60)
    results = signal.results(warmup_s=0, report=False)
    assert results.manifest["seeds"] == list(results.runs["seed"].dropna()) == seeds


def test_a_strategy_steers_an_attached_signal_and_sees_its_queues():
    """SUMO's own count of halted vehicles is the judge, on a red that no queue has left."""
    counts = []

    class Starve:
        def step(self, signal, time_s):
            for phase in signal.scenario.phase:
                signal.omit(phase, phase not in (2, 6))
            counts.append(sum(signal.queue_veh(phase) for phase in (3, 4, 7, 8)))

    with running(["First"]) as sumo:
        signal = attach(sumo, "First", "First.toml", strategy=Starve)
        states(sumo, "First", 120)
        side = {m.approach for n in (4, 8) for m in signal.scenario.phase[n].movements}
        roads = signal._listener.vehicles._roads
        edges = [edge for name in side for edge in roads[name].edges]
        halted = sum(map(sumo.edge.getLastStepHaltingNumber, edges))
    assert counts[-1] == halted > 3
    assert signal.scenario.signal.strategy == "Starve"


@pytest.mark.parametrize(
    ("begin_s", "attach_s", "midnight_s"),
    [(0, 37, 0), (25_210, 25_210, 0), (86_395, 86_395, 0), (90_003, 90_003, 86_400)],
)
def test_a_plan_keeps_to_sumo_s_clock_whenever_it_is_attached(begin_s, attach_s, midnight_s):
    routes = routes_of(
        f'<flow id="a" from="N-First" to="First-S" begin="{begin_s}" number="90" period="15"/>'
    )
    plan = {"cycle_s": 120, "offset_s": 50, "change": [{"start_s": 25_000, "offset_s": 80}]}
    with running(["First"], "-b", begin_s, routes=routes) as sumo:
        scenario = changed(
            "First", signal__control="coordinated", coordination=plan, **{"phase__*__split_s": 25}
        )
        states(sumo, "First", attach_s)
        signal = attach(sumo, "First", scenario)
        first_s = attach_s + 360  # past the transition at midnight
        states(sumo, "First", first_s)
        shown = states(sumo, "First", first_s + 240)
        states(sumo, "First", first_s + 480)  # so that those vehicles have left
    [link, *_] = (link for link in signal._listener._links if "EBT" in link.movements)
    main = "".join(state[signal._listener._links.index(link)] for state in shown)
    yellows_s = [first_s + at for at in range(1, 240) if main[at - 1 : at + 1] == "Gy"]
    offset_s = 80 if begin_s == 25_210 else 50
    assert [time_s % 120 for time_s in yellows_s] == [offset_s] * 2
    results = signal.results(warmup_s=360, report=False)
    assert results.manifest["attached"]["start_s"] == midnight_s
    assert results.runs["cycle_s"].item() == 120
    assert results.scenario().flows_vph()["SBT"] == pytest.approx(3600 / 15, rel=0.1)
    with pytest.raises(InputError, match="does not cover 900 s of warm-up"):
        signal.results(warmup_s=900)
