"""Runs and sweeps with our emulator in the loop, in real SUMO. No vendor's controller is tried."""

import errno
import json
import math
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import sumoplug
from sumoplug import InputError, SimulationError, load_results, load_scenario
from sumoplug.ntcip import link, manager as manager_module, objects, pacing, passage
from sumoplug.ntcip.address import community, one_device
from sumoplug.ntcip.bench import Bench
from sumoplug.ntcip.codec import Kind, Status
from sumoplug.ntcip.inputs import Levels, Wire
from sumoplug.ntcip.manager import Manager
from sumoplug.results import SCHEMAS
from sumoplug.studies.sweeps.assemble import Assembler

BRIEF = {"run.warmup_s": 20, "run.period_s": 80}
BASIC = load_scenario("basic", overrides=BRIEF)
GAPS = {"scenario": "basic", "seeds": 2, "set": BRIEF, "vary": {"gap": [1.1, 4.0]}}
QUIET = {"bench": True, "report": False, "out": "out"}
LOOPS, PASSAGE = (*objects.ACTUATION, 1), (*objects.PASSAGE, 2)
PATIENT = (
    "from sumoplug import cli; from sumoplug.ntcip import manager; "
    "manager.TIMEOUT_S = 600; cli.main()"
)
"""The command, but for a time-out that no load on the machine can reach."""


@pytest.fixture(autouse=True)
def _no_models(request, monkeypatch):
    """The predictor takes longer than these runs do."""
    if "with_models" not in request.fixturenames:
        monkeypatch.setattr(Assembler, "_set_beside_models", lambda *_: math.nan)


@pytest.fixture
def with_models():
    """Ask for the comparison with the models."""


def run(unit, scenario=BASIC, **options):
    return sumoplug.run(scenario, ntcip=unit.address, **QUIET | options)


def sweep(unit, experiment=GAPS, **options):
    options = QUIET | {"write_gap": True, "compare": False, "progress": False} | options
    return sumoplug.sweep(experiment, ntcip=unit.address, **options)


def reading(unit, values, from_s=0):
    """Make some objects read otherwise, or be absent where the value is None."""

    def tamper(request, reply):
        if request.kind is Kind.SET or unit.time_s < from_s:
            return reply
        bindings = tuple((oid, values.get(oid, value)) for oid, value in reply.bindings)
        for index, (oid, _) in enumerate(bindings, 1):
            if oid in values and values[oid] is None:
                return replace(reply, status=Status.noSuchName, index=index)
        return replace(reply, bindings=bindings)

    unit.tamper = tamper


def written(unit):
    return {oid for values in unit.writes for oid in values} - {objects.LOCK_STEP_CLOCK}


def greens(results):
    return results["events"].query("EventId in (1, 4, 5, 8, 10, 11)").reset_index(drop=True)


@pytest.mark.slow
def test_at_the_controller_s_own_step_the_link_gives_the_direct_run(wire):
    """With nothing rounded differently, every green begins and ends at the same tenth."""
    settings = {
        "run.step_s": 0.1,
        "run.warmup_s": 0,
        "run.period_s": 200,
        "phase.2.max_green_s": 15,
    }
    settings |= {"phase.4.walk_s": 5, "phase.4.ped_clearance_s": 9, "phase.4.pedestrians_per_h": 60}
    scenario = load_scenario("basic", overrides=settings)
    unit = wire(scenario)
    linked = run(unit, scenario)
    direct = sumoplug.run(scenario, out="direct", report=False)
    for name in ("cycles", "phases", "vehicles"):
        pd.testing.assert_frame_equal(linked[name], direct[name])
    assert linked.phases[["gap_outs", "max_outs"]].sum().min() > 0
    assert {21, 22, 23} <= set(linked["events"]["EventId"])
    assert written(unit) == {LOOPS, (*objects.PED_ACTUATION, 1)}
    assert unit.get(LOOPS) == 0


@pytest.mark.slow
def test_the_mean_cycle_is_within_3_per_cent_of_the_direct_run_s(wire):
    vary = {"signal.control": ["actuated", "ntcip"]}
    experiment = {"scenario": "nema", "seeds": 4, "vary": vary}
    results = sweep(wire("nema"), experiment, write_gap=False, jobs=1)
    assert results.runs.groupby("seed")["vehicles"].nunique().max() == 1
    direct_s, linked_s = results.cases["cycle_s"]
    assert linked_s == pytest.approx(direct_s, rel=0.03)


@pytest.mark.slow
@pytest.mark.floors
def test_a_bad_network_changes_nothing_in_lock_step(serve, relay, wire, tmp_path):
    address, harm = relay(serve(BASIC).address)
    rough = sumoplug.run(BASIC, ntcip=address, bench=True, out="rough")
    assert len(harm) == 7
    assert min(harm.values()) > 3
    assert 4 * 3 < rough["link"]["lost_replies"][0] < harm.total() - harm["none"]
    assert "lost_replies" in set(rough.warnings["kind"])
    pd.testing.assert_frame_equal(greens(rough), greens(run(wire(BASIC))))

    page = (rough.folder / "report.html").read_text(encoding="utf-8")
    assert "The controller was sumoplug emulator" in page
    assert "Missed ticks" in page
    assert "1.3.6.1.4.1.1206.4.2.1.2.12.1.2.1=3" in (rough.folder / "ntcip.log").read_text("utf-8")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [path for path in files if community() in path.read_bytes()]


def test_in_real_time_a_run_takes_as_long_as_it_simulates(serve, monkeypatch):
    """A slow machine may make it late, but not early. No green ends, so none can be missed."""
    monkeypatch.setattr(link, "MAX_LAG_S", math.inf)
    quick = {"run": {"warmup_s": 0, "period_s": 2, "drain_s": 0}}
    scenario = load_scenario(
        "basic", overrides=quick | {"phase.2": {"min_green_s": 255, "max_green_s": 255}}
    )
    unit, start, zeros_s = serve(scenario, lock_step=False), pacing.WallClock.start, []
    step, steps = link.LinkedController.step, []

    def noted_start(clock):
        zeros_s.append(time.perf_counter())
        start(clock)

    def noted_step(controller, time_s):
        changed = step(controller, time_s)
        steps.append((time_s, time.perf_counter() - zeros_s[-1], unit._device._time_s))
        return changed

    monkeypatch.setattr(pacing.WallClock, "start", noted_start)
    monkeypatch.setattr(link.LinkedController, "step", noted_step)
    row = run(unit, scenario)["link"].iloc[0]
    assert list(row.index) == list(SCHEMAS["link"].names)
    assert [time_s for time_s, _, _ in steps] == [0, 0.5, 1, 1.5, 2]
    assert all(min(wall_s, emulator_s) > time_s - 0.02 for time_s, wall_s, emulator_s in steps)
    assert (row["lock_step"], row["ticks"], row["lost_replies"]) == (False, 5, 0)
    assert 0 < row["latency_ms"] <= row["latency_max_ms"]


class SlowLink:
    """A wall clock that is only a number, on which each request takes a set time."""

    def __init__(self, unit, monkeypatch, trip_s):
        self.now_s = 0.0
        monkeypatch.setattr(pacing, "time", self)
        unit.device._live.pop(objects.LOCK_STEP_CLOCK)
        exchange = unit.exchange

        def slowly(request):
            self.sleep(trip_s / 2)
            unit.device.advance(self.now_s)
            reply = exchange(request)
            self.sleep(trip_s / 2)
            return reply

        unit.exchange = slowly

    def perf_counter(self):
        return self.now_s

    def sleep(self, time_s):
        self.now_s += time_s


@pytest.mark.slow
def test_a_slow_link_keeps_up_with_a_long_step_and_stops_with_a_short_one(wire, monkeypatch):
    unit = wire(BASIC)
    SlowLink(unit, monkeypatch, 0.2)
    results = run(unit)
    assert 0.2 <= results["link"]["max_lag_s"][0] < 1
    assert results.phases["gap_outs"].min() > 0
    with pytest.raises(SimulationError, match="behind real time"):
        run(unit, load_scenario(BASIC, overrides={"run.step_s": 0.1}))


def test_a_short_pulse_is_held_and_outlasts_a_lost_write():
    levels = Levels({1: Wire(objects.ACTUATION, 1), 2: Wire(objects.ACTUATION, 2)})
    for source, on, time_s in [(2, True, 0), (1, True, 1), (1, False, 1.01), (2, False, 1.2)]:
        levels.change(source, on, time_s)
    assert levels.at(0) == {LOOPS: 2}
    levels.confirm(0)
    assert levels.at(1.02) == {LOOPS: 3}
    assert levels.at(1.5) == {LOOPS: 1}  # the next try has the pulse, and the other loop's news
    levels.confirm(1.5)
    assert levels.due_s() == pytest.approx(1.6)
    assert levels.at(1.6) == {LOOPS: 0}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({(*objects.DETECTOR_ACTIVE, 2): 4}, "detector 11 is on by itself"),
        ({(*objects.HOLD, 1): 2}, "something else controls it"),
        ({(*objects.ACTUATION, 2): 1}, "something else controls it"),
        ({objects.PATTERN_COMMAND: 254}, "something else controls it"),
        ({objects.TRANSACTION: 2}, "transaction open"),
        ({objects.FLASH_STATUS: 6}, "in flash"),
        ({(*objects.PREEMPT_STATE, 1): 6}, "preempt 1 is active"),
        ({objects.PATTERN: 1}, "runs pattern 1"),
        ({objects.BACKUP_TIME: 0}, "no backup time"),
        ({(*objects.PHASE_OPTIONS, 4): 0}, r"phases: \[2, 4\] here, and \[2\] on the controller"),
        ({(*objects.SEQUENCE, 1, 1): b"\4\2"}, "signal.rings"),
        ({(*objects.DETECTOR_PHASE, 2): 2}, "phase of channel 2: 4 here, and 2 on"),
        ({(*objects.PHASE_TABLE, 8, 2): 35}, "phase.2.yellow_s: 4 here, and 3.5 on"),
        ({PASSAGE: 30}, "give --write-gap"),
    ],
)
def test_nothing_is_written_to_a_controller_that_fails_a_check(wire, values, words):
    unit = wire(BASIC)
    reading(unit, values)
    with pytest.raises(InputError, match=words):
        run(unit)
    assert written(unit) == set()


def test_the_user_must_confirm_a_bench_and_give_a_community(wire, monkeypatch):
    unit = wire(BASIC)
    with pytest.raises(InputError, match=f"{unit.address} is sumoplug emulator.*--bench"):
        run(unit, bench=False)
    with pytest.raises(InputError, match="need a controller"):
        sumoplug.run(BASIC, bench=True)
    with pytest.raises(InputError, match='"ntcip" needs a controller'):
        sumoplug.run(load_scenario(BASIC, overrides={"signal.control": "ntcip"}))
    with pytest.raises(InputError, match="cannot steer a controller over NTCIP"):
        run(unit, strategy="max_pressure")
    monkeypatch.delenv("SUMOPLUG_NTCIP_COMMUNITY")
    with pytest.raises(InputError, match="needs the SNMP community"):
        run(unit)
    assert unit.writes == []


def test_only_inputs_and_passage_times_can_be_written(wire):
    unit = wire(BASIC)
    with Manager(one_device(unit.address)) as manager:
        with pytest.raises(ValueError, match="may not be written"):
            manager.write({LOOPS: 1})
        for column in (objects.HOLD, objects.OMIT, objects.FORCE_OFF, (*objects.PHASE_TABLE, 8)):
            with pytest.raises(ValueError, match="never written"):
                manager.allow([(*column, 2)], print)
        with pytest.raises(ValueError, match="never written"):
            manager.allow([objects.PATTERN_COMMAND], print)
    assert unit.writes == []


def test_a_controller_has_one_command_at_a_time(wire):
    unit = wire(BASIC)
    first = Bench(one_device(unit.address), [BASIC], write_gap=False, log=Path("log"), say=print)
    with first, pytest.raises(InputError, match="another sumoplug command"):
        run(unit)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({objects.FLASH_STATUS: 6}, "in flash"),
        ({(*objects.GREEN, 1): 2 + 8}, "phases 2 and 4 conflict"),
        ({(*objects.PREEMPT_STATE, 1): 6}, "preempt 1"),
        ({(*objects.GREEN, 1): 0, (*objects.YELLOW, 1): 0}, "no yellow"),
        (None, "does not answer"),
    ],
)
def test_trouble_stops_the_run_clears_our_inputs_and_keeps_the_log(wire, values, words):
    unit = wire(BASIC)
    reading(unit, values, from_s=50)
    if values is None:
        unit.tamper = lambda _, reply: reply if unit.time_s < 50 else None
    with pytest.raises(SimulationError, match=f"stopped at 5[01].*{words}"):
        run(unit, report=values is None)
    assert unit.writes[-1] == {LOOPS: 0}
    assert any(values.get(LOOPS) for values in unit.writes)
    kept = load_results("out")
    assert not kept.complete
    assert kept.runs.empty
    assert {1, 8, 82} <= set(kept["events"]["EventId"])
    assert len(kept["vehicles"]) > 3


def test_an_older_controller_gets_phase_calls_and_no_count_of_terminations(wire):
    unit = wire(BASIC)
    reading(unit, {objects.ACTUATION_GROUPS: None, (*objects.RING_STATUS, 1): None})
    results = run(unit)
    assert written(unit) == {(*objects.CALL, 1)}
    assert "phase_calls" in set(results.warnings["kind"])
    assert results.phases["greens"].min() > 0
    assert results.phases["gap_outs"].isna().all()


def test_a_broken_sweep_restores_the_gap_and_carries_on_but_a_whole_one_is_not_reused(wire):
    unit = wire(BASIC)

    def flash_at_the_long_gap(request, reply):
        bindings = dict(reply.bindings)
        if objects.FLASH_STATUS in bindings and unit.get(PASSAGE) == 40:
            bindings[objects.FLASH_STATUS] = 6
        return replace(reply, bindings=tuple(bindings.items()))

    def gaps_written():
        found = [values[PASSAGE] for values in unit.writes if PASSAGE in values]
        unit.writes.clear()
        return found

    unit.tamper = flash_at_the_long_gap
    with pytest.warns(RuntimeWarning, match="2 of 4 runs failed"):
        broken = sweep(unit)
    assert broken.runs["gap"].tolist() == [1.1, 1.1]
    assert "not run" in broken.failures["message"][1]
    assert gaps_written() == [11, 40, 20]

    reading(unit, {})
    whole = sweep(unit)
    assert gaps_written() == [40, 20]
    assert whole.runs["cycle_s"][:2].tolist() == broken.runs["cycle_s"].tolist()
    assert whole.cases["cycle_s"].is_monotonic_increasing
    sweep(unit)
    assert gaps_written() == [11, 40, 20]
    assert not list(Path("state").rglob("*.json"))


def test_gaps_that_could_not_be_restored_are_restored_by_the_next_command(wire):
    unit, longer = wire(BASIC), load_scenario(BASIC, gap_s=4)
    exchange = unit.exchange
    unit.exchange = lambda request: exchange(request) if unit.time_s < 10 else None
    with pytest.raises(SimulationError, match=r"NOT RESTORED.*2 s on phase 2, 2 s on phase 4"):
        run(unit, longer, write_gap=True)
    unit.exchange = exchange
    unit.set({objects.LOCK_STEP_CLOCK: 20_000, (*objects.PASSAGE, 4): 33})  # keyed in since
    with pytest.raises(InputError, match="did not restore its passage times, which were 2 s"):
        run(unit, longer)
    run(unit, longer, write_gap=True)
    assert [unit.get((*objects.PASSAGE, phase)) for phase in (2, 4)] == [20, 33]


def test_an_import_warns_of_gaps_that_are_not_the_controller_s_own(wire):
    def import_meanwhile(_):
        warnings.extend(sumoplug.import_ntcip(unit.address, into=BASIC).warnings)

    unit, warnings = wire(BASIC), []
    call_and(import_meanwhile, unit)
    assert "The controller's own were 2 s on phase 2, 2 s on phase 4" in warnings[0]
    assert not sumoplug.import_ntcip(unit.address, into=BASIC).warnings


def test_a_gap_that_the_controller_limits_is_restored_too(wire):
    def at_most_3_s(request):
        if request.kind is Kind.SET and dict(request.bindings).get(PASSAGE) == 40:
            request = replace(request, bindings=tuple((oid, 30) for oid, _ in request.bindings))
        return exchange(request)

    unit = wire(BASIC)
    exchange, unit.exchange = unit.exchange, at_most_3_s
    with pytest.raises(SimulationError, match=r"was given passage times of 4 s.*but has 3 s"):
        call_and(print, unit)
    assert unit.get(PASSAGE) == 20


def test_a_transaction_that_an_outage_cuts_short_is_not_left_open(wire, monkeypatch):
    """Whoever closed it later would commit our gap, since it has passed its verification."""
    monkeypatch.setattr("sumoplug.ntcip.database._NEED_A_TRANSACTION", (objects.PASSAGE,))
    unit, lost = wire(BASIC), iter(range(9))
    exchange = unit.exchange

    def dead_once_verified(request):
        is_dead = unit.get(objects.TRANSACTION) == objects.DONE and next(lost, None) is not None
        return None if is_dead else exchange(request)

    unit.exchange = dead_once_verified
    with pytest.raises(SimulationError, match="does not answer"):
        call_and(print, unit)
    assert (unit.get(PASSAGE), unit.get(objects.TRANSACTION)) == (20, objects.NORMAL)


def test_a_pulled_cable_has_as_long_to_come_back_as_a_silent_controller(serve, monkeypatch):
    def unreachable(_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    waits_s = []
    clock = SimpleNamespace(monotonic=lambda: 0, perf_counter=lambda: 0, sleep=waits_s.append)
    monkeypatch.setattr(manager_module, "time", clock)
    monkeypatch.setattr(manager_module, "TIMEOUT_S", 0.5)
    with Manager(one_device(serve(BASIC).address)) as manager:
        manager._socket = SimpleNamespace(send=unreachable, close=manager._socket.close)
        with pytest.raises(SimulationError, match="does not answer"):
            manager.read([PASSAGE])
    assert waits_s == [0.5, 0.5, 0.5]


def test_a_run_during_which_the_timing_changed_is_in_no_mean(wire):
    unit = wire(BASIC)
    reading(unit, {(*objects.PHASE_TABLE, 6, 2): 20}, from_s=10)
    brief = load_scenario(BASIC, overrides={"run": {"warmup_s": 0, "period_s": 20, "drain_s": 0}})
    with pytest.raises(SimulationError, match=r"timing changed.*phase.2.max_green_s.* 20 on the"):
        run(unit, brief)
    assert load_results("out").runs.empty


def call_and(fail, unit):
    """Write a gap and place a call, and then have something go wrong."""
    longer = load_scenario(BASIC, gap_s=4)
    bench = Bench(one_device(unit.address), [longer], write_gap=True, log=Path("log"), say=print)
    with bench, bench.run(longer) as controller:
        controller.detector(2, True, 0)
        controller.step(0)
        assert (unit.get(PASSAGE), unit.get(LOOPS)) == (40, 2)
        fail(bench)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupt_clears_up_though_more_of_them_follow(wire, request, name):
    if (number := getattr(signal, name, None)) is None:
        pytest.skip(f"this system has no {name}")
    # A test may have been started in the background, where some signals are ignored.
    request.addfinalizer(partial(signal.signal, number, signal.signal(number, signal.SIG_DFL)))
    unit = wire(BASIC)
    exchange = unit.exchange

    def interrupted(request):
        signal.raise_signal(number)
        return exchange(request)

    def keep_interrupting(_):
        unit.exchange = interrupted
        signal.raise_signal(number)

    with pytest.raises(KeyboardInterrupt):
        call_and(keep_interrupting, unit)
    assert (unit.get(PASSAGE), unit.get(LOOPS)) == (20, 0)
    assert signal.getsignal(number) is signal.SIG_DFL


def test_a_full_disk_stops_the_writes_but_not_the_clearing_up(wire):
    def no_room(_):
        raise OSError("No space left on device")

    def fill_the_disk(bench):
        bench._log_file = SimpleNamespace(write=no_room)
        bench._manager.write({LOOPS: 3})

    unit = wire(BASIC)
    with pytest.raises(OSError, match="No space"):
        call_and(fill_the_disk, unit)
    assert {LOOPS: 3} not in unit.writes
    assert (unit.get(PASSAGE), unit.get(LOOPS)) == (20, 0)


def test_the_gap_is_restored_after_an_outage_that_outlasts_the_run(wire):
    unit, lost = wire(BASIC), iter(range(12))
    exchange = unit.exchange

    def cut_the_cable(bench):
        unit.exchange = lambda request: exchange(request) if next(lost, None) is None else None
        bench.unit.check_at_rest()

    with pytest.raises(SimulationError, match="does not answer"):
        call_and(cut_the_cable, unit)
    assert unit.get(PASSAGE) == 20


def test_loops_are_addressed_by_their_cabinet_channels(wire):
    """Channel 20 is bit 3 of group 3, and both lanes of phase 4 come in on channel 9."""
    wiring = {"phase.2.detector.channel": 20, "phase.4.detector.channel": 9, "run.step_s": 0.1}
    lanes = {"approach.NB.lanes": ["T", "T"], "run.warmup_s": 0, "run.period_s": 60}
    scenario = load_scenario(BASIC, overrides=wiring | lanes)
    assert [loop.cabinet_channel for loop in scenario.loops] == [20, 9, 9]
    unit = wire(scenario)
    linked = run(unit, scenario)
    side, main = (*objects.ACTUATION, 2), (*objects.ACTUATION, 3)
    assert written(unit) == {side, main}
    assert {values[side] for values in unit.writes if side in values} == {0, 1}
    assert {values[main] for values in unit.writes if main in values} == {0, 8}
    direct = sumoplug.simulate(scenario).events.query("code == 1")
    assert len(direct) > 2
    shown = greens(linked).query("EventId == 1")["Parameter"]
    assert shown.tolist() == direct["parameter"].tolist()


def test_a_controller_that_wants_a_transaction_gets_one_and_writes_are_spaced(wire, monkeypatch):
    monkeypatch.setattr("sumoplug.ntcip.database._NEED_A_TRANSACTION", (objects.PASSAGE,))
    unit, pauses_s = wire(BASIC), []
    with Manager(one_device(unit.address)) as manager:
        manager.allow(passage.passage_objects(BASIC.phase), print)
        monkeypatch.setattr(passage, "LEAST_INTERVAL_S", 1e6)
        passages = passage.Passages(manager, Path("saved.json"), pauses_s.append)
        for tenths in (11, 30):
            passages.set({2: tenths})
            assert unit.get(PASSAGE) == tenths
        assert json.loads(Path("saved.json").read_bytes())["saved"] == {"2": 20}
        passages.restore()
    assert (unit.get(PASSAGE), unit.get(objects.TRANSACTION)) == (20, objects.NORMAL)
    assert pauses_s == [0, pytest.approx(1e6, rel=0.01)]


@pytest.mark.slow
@pytest.mark.usefixtures("with_models")
def test_tti_s_second_controller_is_the_bench_and_gets_the_z_test(wire):
    unit = wire("nema")
    vary = {"volume": [300, 800], "gap": [1.1, 3.0]}
    grids = [{"name": "balanced"}, {"name": "second controller", "set": {"signal.control": "sumo"}}]
    study = {"study": "tti", "scenario": "nema", "seeds": 2, "vary": vary, "grid": grids}
    study["set"] = {"run.warmup_s": 100, "run.period_s": 300}
    results = sweep(unit, study, compare=True, jobs=1)
    on_bench = results.labelled("link")
    assert set(on_bench["grid"]) == {"second controller"}
    assert len(on_bench) == 8
    assert results["z_test"]["z"].notna().sum() == 4
    assert sumoplug.plan_sweep("tti", ntcip=unit.address).bench_runs == 2 * 5 * 4


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_the_commands_emulate_import_and_restore_when_told_to_end():
    def start(*words):
        command = [sys.executable, "-c", PATIENT, *words]
        return subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")

    with start("emulate", "basic", "--port", "0", "--lock-step", "--gap", "2.5") as emulator:
        try:
            address = emulator.stdout.readline().split()[-1]
            start("import", "ntcip", address, "--into", "basic", "--out", "site.toml").communicate()
            assert load_scenario("site.toml").phase[4].passage_s == 2.5
            options = ["--ntcip", address, "--bench", "--write-gap", "--gap", "4", "--out", "out"]
            with start("run", "site.toml", "--set", "run.period_s=80000", *options) as running:
                log = Path("out/ntcip.log")
                while not log.exists() or b"2.12.1.2.1=3" not in log.read_bytes():
                    assert running.poll() is None
                    time.sleep(0.05)
                running.send_signal(signal.SIGTERM)
            with Manager(one_device(address)) as manager:
                assert manager.read([PASSAGE, LOOPS]) == {PASSAGE: 25, LOOPS: 0}
            assert b"1.2.1.5.2=40" in log.read_bytes()
        finally:
            emulator.kill()
