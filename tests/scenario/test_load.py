import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from sumoplug import InputError, Scenario, load_scenario
from sumoplug.scenario.lanes import lane_flows_vph, lane_saturation_vph
from sumoplug.scenario.load import parse_setting

OWN = 'name = "Café Straße"\nextends = "basic"\n\n[phase.2]\nmax_green_s = 41.5\n'


def write(folder, text, name="own.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def test_nema_is_ttis_testbed():
    nema = load_scenario("nema")
    through = {n: nema.phase[n].movements[0] for n in (2, 4, 6, 8)}
    lefts = {n: nema.phase[n].movements for n in (1, 3, 5, 7)}
    assert through == {2: "EBT", 4: "SBT", 6: "WBT", 8: "NBT"}
    assert lefts == {1: ("WBL",), 3: ("NBL",), 5: ("EBL",), 7: ("SBL",)}
    assert sum(nema.phase[n].max_green_s + nema.phase[n].clearance_s for n in (1, 2, 3, 4)) == 200
    assert nema.saturation_vphpl("EBL") == 1710
    assert [loop.detector.length_m for loop in nema.loops] == [pytest.approx(18.288)] * 12


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_files_saved_by_windows_editors(tmp_path, encoding):
    folder = tmp_path / "Mes études 2"
    folder.mkdir()
    (folder / "own.toml").write_bytes(OWN.replace("\n", "\r\n").encode(encoding))
    scenario = load_scenario(folder / "own.toml")
    assert (scenario.name, scenario.phase[2].max_green_s) == ("Café Straße", 41.5)


def test_extends_overrides_key_by_key_across_units_and_folders(tmp_path):
    write(tmp_path, OWN + "detector = { length_m = 2 }\n[approach.EB]\nspeed_kph = 72\n")
    (tmp_path / "sub").mkdir()
    child = write(tmp_path / "sub", 'extends = "../own.toml"\nphase.2.detector.setback_ft = 100\n')
    scenario = load_scenario(child)
    phase = scenario.phase[2]
    assert (phase.min_green_s, phase.max_green_s) == (10, 41.5)
    assert (phase.detector[0].length_m, phase.detector[0].setback_m) == (2, 30.48)
    assert scenario.approach["EB"].speed_mps == 20
    assert scenario.approach["NB"].speed_mps == pytest.approx(15.6464)


def test_false_removes_what_was_inherited(tmp_path):
    scenario = load_scenario(
        write(tmp_path, 'extends = "basic"\napproach.NB = false\nphase.4 = false')
    )
    assert (list(scenario.approach), scenario.rings) == (["EB"], (((2,),),))


def test_volume_keeps_turning_shares_and_set_wins():
    overrides = dict([parse_setting("phase.2.passage_s=4"), parse_setting("phase.*.recall=min")])
    scenario = load_scenario("nema", gap_s=1.1, volume_vph=1000, overrides=overrides)
    assert scenario.approach["SB"].volume_vph == {"L": 150, "T": 700, "R": 150}
    assert (scenario.phase[2].passage_s, scenario.phase[6].passage_s) == (4, 1.1)
    assert {phase.recall for phase in scenario.phase.values()} == {"min"}


def test_flows_follow_the_profile_and_the_peak_hour_factor():
    profile = [{"duration_s": 300, "factor": 0.5}, {"duration_s": 600, "factor": 2}]
    overrides = {"traffic.profile": profile, "traffic.peak_hour_factor": 0.8}
    flows = load_scenario("basic", overrides=overrides).flows_vph()
    assert flows["EBT"] == pytest.approx(600 / 0.8 * (300 * 0.5 + 600 * 2) / 900)


def test_through_traffic_evens_out_the_flow_ratios():
    scenario = load_scenario("nema", overrides={"traffic.right_factor": 0.8})
    # 120 right turns count as 150 through cars, so each lane carries (560 + 150) / 2.
    flows = lane_flows_vph(scenario)
    assert flows["EB2"] == pytest.approx({"EBT": 355})
    assert flows["EB3"] == pytest.approx({"EBT": 205, "EBR": 120})
    assert lane_saturation_vph(scenario)["EB3"] == pytest.approx(1800 * 325 / 355)


def test_a_turn_keeps_its_own_rate_and_the_others_follow_the_through_rate():
    own = {"saturation_vphpl": 1600, "turn_saturation_vphpl": {"L": 1900}, "heavy_pct": 10}
    scenario = load_scenario("nema", overrides={"approach.EB": own, "traffic.right_factor": 0.8})
    rates = [scenario.saturation_vphpl(name) for name in ("EBL", "EBT", "EBR", "WBL")]
    assert rates == [1900, 1600, 1600 * 0.8, 1800 * 0.95]
    assert lane_saturation_vph(scenario)["EB1"] == pytest.approx(1900 / 1.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("approach.EB.turn_saturation_vphpl.L = 3000", ["vphpl.L", "at most 2400"]),
        ("approach.EB.turn_saturation_vphpl.T = 1700", ["vphpl.T", "as saturation_vphpl"]),
        ("approach.EB.turn_saturation_vphpl = 1700", ["turn_saturation_vphpl", "a table"]),
        (
            'approach.EB = { lanes = ["L", "T"], turn_saturation_vphpl = { R = 1500 } }',
            ["approach.EB.turn_saturation_vphpl.R", "no lane has this turn"],
        ),
        ("approach.EB.volume_vph.T = -5", ["approach.EB.volume_vph.T", "at least 0"]),
        ("approach.EB.volume_vph.T = nan", ["approach.EB.volume_vph.T"]),
        ('approach.EB.volume_vph.T = "600"', ["without quotes"]),
        ("phase.2.min_green_s = 70", ["phase.2.min_green_s", "exceeds max_green_s 65"]),
        ("phase.2.passage_s = true", ["phase.2.passage_s", "give a value"]),
        ('phase.6.movements = ["WBT", "WBR", "NBT"]', ["NBT", "conflict"]),
        ("signal.rings = [[[1, 2, 3], [4]], [[5, 6], [7, 8]]]", ["phases 3 and", "conflict"]),
        ('approach.EB.lanes = ["L", "T", "T"]', ["EBR has no lane"]),
        ('phase.2.movements = ["EBT"]', ["EBR has demand but no phase"]),
        ('approach.EB.lanes = ["TR", "L"]', ["approach.EB.lanes", "median to the kerb"]),
        ("approach.EB.left_pocket_m = 15", ["phase.5.detector", "lane EB1 is 15.0 m"]),
        ("phase.2.detector.length_ft = 900", ["phase.2.detector.length_ft", "at most 656"]),
        ("phase.2.detector = []", ["phase.2.detector", "nothing calls"]),
        ("phase.2.max_gren_s = 40", ["phase.2.max_gren_s", "did you mean max_green_s?"]),
        ("aproach.EB.length_m = 40", ["did you mean approach?"]),
        ("approach.EB = { length_m = 400, length_ft = 900 }", ["keep one"]),
        ('signal.control = "fixed"', ["green_s", "is missing"]),
        ("run.step_s = 0.3", ["run.step_s", "0.5"]),
        ("format_version = 2", ["upgrade sumoplug"]),
        ("[phase.2\nmax_green_s = 4", ["not valid TOML", "line 2"]),
        ("name = “Main”", ["straight quotes"]),
        ("approach.EB.volume_vph = 900", ["approach.EB.volume_vph", "by turn"]),
        ("[phase.2]\nphase.5 = false", ["above the first [table]"]),
        ("signal.rings = [[[1, 2], [4, 8]], [[5, 6], []]]", ["phase.3 = false"]),
        ("vary.gap = [1, 2]", ["sumoplug sweep"]),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        load_scenario(write(tmp_path, f'extends = "nema"\n{text}\n'))
    for word in ["own.toml", *words]:
        assert word in str(caught.value)


def test_a_file_cannot_extend_itself(tmp_path):
    with pytest.raises(InputError, match="extends itself"):
        load_scenario(write(tmp_path, 'extends = "own.toml"'))


def test_the_command_exits_2_with_one_line_and_writes_nothing(cli, tmp_path):
    done = cli("run", "nema", "--set", "phase.2.min_green_s=99")
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert len(done.stderr.splitlines()) == 1
    assert "phase.2.min_green_s" in done.stderr


def test_a_wrong_kind_of_file_or_a_missing_suffix_is_named(tmp_path):
    with pytest.raises(InputError, match="sumoplug import"):
        load_scenario(write(tmp_path, "Time,NBL", "counts.CSV"))
    with pytest.raises(InputError, match=r"did you mean own\.toml"):
        load_scenario(write(tmp_path, OWN).with_suffix(""))


@pytest.mark.parametrize(
    ("key", "own", "new"),
    [("heavy_pct", 0, 30), ("saturation_vphpl", 1900, 1700), ("peak_hour_factor", 0.92, 1)],
)
def test_a_traffic_key_that_every_approach_overrides_is_refused(tmp_path, key, own, new):
    # As in any import from Synchro.
    text = f'extends = "basic"\napproach.EB.{key} = {own}\napproach.NB.{key} = {own}\n'
    parent = write(tmp_path, text)
    child = write(tmp_path, f'extends = "own.toml"\ntraffic.{key} = {new}', "child.toml")
    change = {f"traffic.{key}": new}
    for source, overrides in ((parent, change), (load_scenario(parent), change), (child, {})):
        with pytest.raises(InputError, match=rf"traffic.{key}: has no effect.*approach\.\*"):
            load_scenario(source, overrides=overrides)
    freed = load_scenario(parent, overrides={**change, f"approach.NB.{key}": False})
    assert getattr(freed.traffic, key) == new


def test_timing_for_a_phase_that_does_not_exist_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"phase.6: there is no such phase.*2, 4"):
        load_scenario("basic", overrides={"phase.6.max_green_s": 30})
    with pytest.raises(InputError, match="no such phase"):
        load_scenario(write(tmp_path, 'extends = "basic"\nphase.6.max_green_s = 30'))
    scramble = {"phase.3.walk_s": 7, "phase.3.ped_recall": True}
    assert load_scenario("basic", overrides=scramble).phase[3].walk_s == 7


def test_every_example_in_the_reference_loads(tmp_path):
    page = Path(__file__).parents[2] / "docs" / "scenario.md"
    examples = re.findall(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    _, split, tee = (load_scenario(write(tmp_path, text)) for text in examples)
    assert split.rings[0][1] == (4, 8)
    assert set(tee.movements) == {"EBT", "EBR", "WBL", "WBT", "NBL", "NBR"}


def keys_within(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield key
            if key != "feedback":  # which has a page of its own
                yield from keys_within(field.annotation)
    for part in get_args(kind):
        yield from keys_within(part)


def test_the_reference_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", page))))
    keys = set(keys_within(Scenario))
    assert {"channel", "free", "transition_pct"} < keys
    assert keys - named == set()


def test_a_turning_factor_that_no_turn_would_follow_is_refused():
    own_rates = load_scenario("nema", overrides={"approach.*.turn_saturation_vphpl.L": 1600})
    with pytest.raises(InputError, match="left_factor: has no effect"):
        load_scenario(own_rates, overrides={"traffic.left_factor": 0.8})
    assert load_scenario(own_rates, overrides={"traffic.right_factor": 0.8})
