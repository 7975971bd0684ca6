import html
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import pandas as pd
import pytest

from sumoplug.errors import InputError
from sumoplug.report import write_report
from sumoplug.studies import sweep


def words(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def labels(path):
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


def drawn(folder):
    return {p.name: p.read_bytes() for p in (folder / "report.html", *folder.glob("figures/*"))}


def test_a_run_shows_its_intersection_rings_and_timeline(run_folder):
    figures = run_folder / "figures"
    assert {"EB1", "NB3", "Loop", "EBT 560"} <= set(labels(figures / "intersection.svg"))
    assert {"Ring 2", "Barrier", *"12345678"} <= set(labels(figures / "ring-and-barrier.svg"))
    assert {"Phase 8", "Green", "Loop occupied"} <= set(labels(figures / "timeline.svg"))
    cycle_s = pd.read_csv(run_folder / "runs.csv")["cycle_s"].item()
    assert f"The mean cycle is {cycle_s:.1f} s" in words(run_folder)


def test_a_sweep_leads_with_the_finding_then_cycle_beside_the_models(sweep_folder):
    text = words(sweep_folder)
    assert text.index("Raising the passage gap from 1.1 to 4 s") < text.index("Figure 1.")
    assert "Figure 1. Simulated cycle beside the leading models" in text
    cycle = labels(sweep_folder / "figures" / "cycle.svg")
    assert {"Passage gap (s)", "Cycle (s)", "Simulated", "TTI Erlang"} <= set(cycle)
    others = {"splits.svg", "delay.svg", "predicted-against-simulated.svg"}
    assert others <= drawn(sweep_folder).keys()


def test_a_strategy_is_set_against_actuated_control_and_not_against_itself(tmp_path):
    experiment = {
        "scenario": "basic",
        "seeds": 1,
        "set": {"run.warmup_s": 60, "run.period_s": 300},
        "vary": {
            "signal.strategy": ["none", "max_pressure"],
            "signal.parameters.period_s": [5, 15, 60],
        },
    }
    delays_s = sweep(experiment, out=tmp_path, jobs=1).runs.groupby("signal.strategy")["delay_s"]
    worst_s = delays_s.max()["max_pressure"] - delays_s.max()["none"]
    assert f"at worst by {worst_s:+.1f} s with" in words(tmp_path)
    assert "Change from none (s)" in labels(tmp_path / "figures" / "differences.svg")


@pytest.mark.parametrize(
    ("column", "value"),
    [("regime", "feedback"), ("flag", "lower_bound")],
)
def test_the_closest_model_is_judged_on_the_cases_that_are_ranked(saved, column, value):
    rows = pd.read_csv(saved / "comparison.csv", dtype={"note": str})
    unfair, erlang = rows["case_id"] > 1, rows["model"] == "tti_erlang"
    rows["error_pct"] = erlang.map({True: 1.0, False: 5.0}).mask(unfair & erlang, 90.0)
    rows.loc[unfair, column] = value
    rows.to_csv(saved / "comparison.csv", index=False)
    write_report(saved)
    assert "TTI Erlang comes closest, with a mean absolute error of 1.0" in words(saved)


def test_a_users_text_stays_text(run_folder, sweep_folder, markup):
    for folder in (run_folder, sweep_folder):
        assert markup in words(folder)
        assert (folder / "report.html").read_text(encoding="utf-8").count("<script") == 1
    legend = {text.strip() for text in labels(sweep_folder / "figures" / "overview.svg")}
    assert {"<b>$x^2$ & y</b>", "_busy"} <= legend


def test_report_draws_the_same_bytes_from_the_tables_alone(saved, sweep_folder):
    program = (
        "import sys\n"
        "for name in 'libsumo traci sumoplug.simulation sumoplug.models'.split():\n"
        "    sys.modules[name] = None\n"
        "from sumoplug.cli import main\n"
        "main()"
    )
    subprocess.run([sys.executable, "-X", "utf8", "-c", program, "report", saved], check=True)
    assert drawn(saved) == drawn(sweep_folder)


def test_redrawing_follows_the_tables_and_spares_what_is_not_ours(saved, sweep_folder):
    cases = pd.read_csv(saved / "cases.csv")
    cases.assign(cycle_s=4321.5).to_csv(saved / "cases.csv", index=False)
    (saved / "differences.csv").unlink()
    (figures := saved / "figures").mkdir()
    for name in ("differences.svg", "for my paper.svg"):
        (figures / name).write_bytes(drawn(sweep_folder)["differences.svg"])
    with mpl.rc_context({"font.size": 31}):
        write_report(saved)
        assert mpl.rcParams["font.size"] == 31
    assert "4321.5" in words(saved)
    assert not (figures / "differences.svg").exists()
    assert (figures / "for my paper.svg").exists()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("manifest.json", None, "has no manifest.json"),
        ("manifest.json", lambda text: text[:50], "broken JSON"),
        ("manifest.json", lambda _: '{"format_version": 99}', "upgrade sumoplug"),
        ("runs.csv", None, "runs.csv"),
        ("cases.csv", None, "cases.csv"),
        ("phases.csv", None, "phases.csv is missing"),
        ("manifest.json", lambda text: text.replace('"cases": [\n', '"lost": [\n'), "key cases"),
        ("cases.csv", lambda text: text.replace("cycle_s", "cycle"), "lacks the column cycle_s"),
        ("cases.csv", lambda text: re.sub(r"\d\d\.\d{4,}", "about 30", text), "text among"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_cause(saved, name, damage, message):
    path = saved / name
    if damage:
        path.write_text(damage(path.read_text(encoding="utf-8")), encoding="utf-8")
    else:
        path.unlink()
    with pytest.raises(InputError, match=message):
        write_report(saved)
    assert not (saved / "report.html").exists()


@pytest.mark.parametrize("fault", [KeyError, TypeError, ValueError])
def test_a_fault_of_ours_is_not_blamed_on_the_folder(saved, monkeypatch, fault):
    def render(_):
        raise fault("ours")

    monkeypatch.setattr("sumoplug.report.write.render", render)
    with pytest.raises(fault, match="ours") as caught:
        write_report(saved)
    assert not isinstance(caught.value, InputError)
