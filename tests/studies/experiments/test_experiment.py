import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from sumoplug._core.builtins import builtin_files
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from sumoplug.studies import load_experiment


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "mine.toml"
        path.write_text(text, encoding=encoding)
        return load_experiment(path, **options)

    return read


def test_the_grid_is_every_combination_with_the_last_key_fastest(load):
    experiment = load('scenario = "basic"\nseeds = 3\n[vary]\nvolume = [300, 500]\ngap = [1, 2.5]')
    ran = [(c.scenario.flows_vph()["NBT"], c.scenario.phase[2].passage_s) for c in experiment.cases]
    assert ran == [(300, 1), (300, 2.5), (500, 1), (500, 2.5)]
    assert (experiment.name, experiment.varied) == ("mine", ("volume", "gap"))
    assert {case.seeds for case in experiment.cases} == {(1, 2, 3)}


@pytest.mark.parametrize("key", ['"phase.2.max_green_s"', "phase.2.max_green_s"])
def test_a_dotted_key_means_the_same_with_or_without_quotes(load, key):
    experiment = load(f'scenario = "basic"\n[set]\nrun.period_s = 60\n[vary]\n{key} = [40, 50]')
    assert experiment.varied == ("phase.2.max_green_s",)
    assert [case.scenario.phase[2].max_green_s for case in experiment.cases] == [40, 50]
    assert experiment.cases[0].scenario.run.period_s == 60


def test_a_dotted_setting_holds_one_street_while_the_gap_varies(load):
    text = 'scenario = "basic"\nset = { "phase.4.passage_s" = 2 }\nvary = { gap = [1, 5] }'
    gaps = [[p.passage_s for p in case.scenario.phase.values()] for case in load(text).cases]
    assert gaps == [[1, 2], [5, 2]]


def test_a_group_named_like_a_flag_column_gets_a_column_of_its_own(load):
    experiment = load('scenario = "basic"\nvary.flag.short.gap = 1\nvary.flag.long.gap = 4')
    assert experiment.varied == ("flag_level",)
    assert [case.values["flag_level"] for case in experiment.cases] == ["short", "long"]


def test_labelled_levels_set_several_keys_and_quick_picks_among_them(load):
    text = """
        scenario = "basic"
        [vary.load."0.5"]
        volume = 450
        [vary.controller.actuated]
        [vary.controller.pretimed]
        signal.control = "fixed"
        "phase.*.green_s" = 25
        [quick.vary]
        controller = ["pretimed"]
    """
    assert len(load(text).cases) == 2
    (case,) = load(text, quick=True).cases
    assert case.values == {"load": 0.5, "controller": "pretimed", "scenario": "basic"}
    assert (case.scenario.signal.control, case.scenario.phase[4].green_s) == ("fixed", 25)


def test_grids_inherit_pin_and_drop_keys_and_quick_applies_on_top(load):
    text = """
        scenario = ["basic", "nema"]
        vary = { volume = [300, 600], gap = [1, 2, 3] }
        quick = { seeds = 2, vary = { gap = [3] }, grids = ["one"] }
        [[grid]]
        name = "all"
        [[grid]]
        name = "one"
        scenario = "nema"
        seeds = [9, 7]
        set = { volume = 700 }
        quick = { seeds = 1 }
        [[grid]]
        name = "own gap"
        vary = { gap = false }
    """
    cases = load(text).cases
    assert [case.grid for case in cases] == ["all"] * 12 + ["one"] * 3 + ["own gap"] * 4
    assert cases[12].values == {"scenario": "nema", "volume": 700, "gap": 1}
    assert cases[12].seeds == (7, 9)
    (short,) = load(text, quick=True).cases
    assert (short.values["gap"], short.seeds) == (3, (1,))


def test_quick_without_a_table_keeps_the_ends_and_the_middle(load):
    cases = load('scenario = "basic"\nvary.gap = [1, 2, 3, 4, 5]', quick=True).cases
    assert [(case.values["gap"], case.seeds) for case in cases] == [(g, (1, 2)) for g in (1, 3, 5)]


def test_scenario_files_are_found_beside_the_experiment_and_told_apart(load, tmp_path):
    for name, period_s in (("a", 60), ("b é", 90)):
        text = f'name = "site"\nextends = "basic"\nrun.period_s = {period_s}'
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
    cases = load('scenario = ["a.toml", "b é.toml"]', encoding="utf-16").cases
    found = [(case.values["scenario"], case.scenario.run.period_s) for case in cases]
    assert found == [("site", 60), ("site (2)", 90)]


def test_a_script_can_give_a_scenario_and_numpy_values():
    source = {"scenario": load_scenario("basic"), "vary": {"gap": np.linspace(1, 2, 3)}}
    cases = load_experiment(source, seeds=np.arange(5, 7)).cases
    assert [(c.values["gap"], c.seeds) for c in cases] == [(g, (5, 6)) for g in (1, 1.5, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "seed: unknown key; did you mean seeds"),
        ("seeds = 0", "seeds: 0 does not fit"),
        ("seeds = 2.5", "seeds: 2.5 does not fit"),
        ("seeds = [1, 1]", "listed twice"),
        ("format_version = 2", "upgrade sumoplug"),
        ('study = "unheard of"', "study: 'unheard of' is no built-in analysis"),
        ("vary.gaps = [1, 2]", "vary.gaps: unknown key; did you mean gap"),
        ("vary.gap = 2", "vary.gap: list its values"),
        ("vary.gap = []", "vary.gap: list its values"),
        ("vary.gap = [2, 2.0]", "vary.gap: 2.0 is listed twice"),
        ('vary.gap = ["2 s"]', "vary.gap: '2 s' is not a number"),
        ("vary.gap = [2, nan]", "with gap = nan: basic: phase.2.passage_s"),
        ("vary.volume = [300, -5]", "with volume = -5: basic: volume: -5 is out of range"),
        ("vary.phase.2.max_green_s = [40, 5]", "min_green_s: 10 exceeds max_green_s 5"),
        ("vary.phase.2.max_gren_s = [40]", "did you mean max_green_s"),
        ("[vary]\ngap = [1, 2]\nseeds = 3", "vary.seeds: belongs above"),
        ("vary.gap = [1, 2]\nset.gap = 3", "vary.gap: is in .set. too"),
        ('vary.gap = [1, 2]\nset."phase.*.passage_s" = 3', "every level gives the same scenario"),
        ("vary.gap = [1, 2]\nvary.kind.a.gap = 3", "gap is varied twice"),
        ("vary.model.a.gap = 3", "vary.model: the result tables use this name"),
        ("vary.level.a.gap = 3", "vary.level: the result tables use this name"),
        ("quick.vary.gap = [1]", "quick.vary.gap: no grid varies this"),
        ('quick.grids = ["mian"]', "did you mean main"),
        ('[[grid]]\nname = "a"\n[[grid]]\nname = "a"', "used twice"),
        ('[[grid]]\nname = "a"\nscenario = "gone.toml"', "grid a: scenario: .*no such file"),
        ('[approach.EB]\nlanes = ["T"]', "this is a scenario, not an experiment"),
        ("seeds = 2000000000", "2,000,000,000 runs, over the limit of 100,000"),
        (f"vary.gap = {[*range(1000)]}\nvary.volume = {[*range(1000)]}", "1,000,000 cases"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_refused_with_its_file_and_key(load, text, message):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{message}"):
        load(f'scenario = "basic"\n{text}')


@pytest.mark.parametrize("name", builtin_files("experiments"))
def test_the_short_version_of_a_built_in_study_is_shorter(name):
    full, short = (load_experiment(name, quick=quick).cases for quick in (False, True))
    assert 0 < sum(len(case.seeds) for case in short) < sum(len(case.seeds) for case in full)


def test_the_manual_s_examples_have_the_cases_they_describe():
    page = Path(__file__).parents[3] / "docs" / "experiments.md"
    blocks = re.findall(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert [len(load_experiment(tomllib.loads(b)).cases) for b in blocks] == [18, 3, 4, 12, 5]
