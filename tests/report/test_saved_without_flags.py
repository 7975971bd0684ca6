"""A folder saved without the flag columns gets them on loading, and is reported rightly."""

import html
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sumoplug import load_results, write_report
from sumoplug.analysis import rank_models
from sumoplug.errors import InputError

SAVED = Path(__file__).parents[1] / "compatibility" / "format1" / "results"
GIVEN = "actuated, given timings"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAVED, tmp_path / "results")


def change(path, rows, column, value):
    table = pd.read_csv(path, dtype={"note": str})
    table.loc[table.eval(rows), column] = value
    table.to_csv(path, index=False)


def flags(table):
    rows = table[table["flag"] != "none"]
    return set(zip(rows["case_id"], rows["measure"], rows["flag"], strict=True))


def test_without_incidents_it_ranks_as_it_did(folder):
    results, saved = load_results(folder), pd.read_csv(folder / "ranking.csv")
    assert flags(results.comparison) == set()
    again = rank_models(results.comparison)
    assert GIVEN in set(again["regime"])
    assert again[["regime", "model"]].equals(saved[["regime", "model"]])
    assert len(results["ranking"]) == len(saved)


def test_a_noted_lower_bound_scores_no_model(folder):
    note = "unfinished vehicles make the simulated delay a lower bound"
    change(folder / "comparison.csv", "case_id == 2 and measure == 'delay_s'", "note", note)
    results = load_results(folder)
    assert flags(results.comparison) == {(2, "delay_s", "lower_bound")}
    for comparison in (results.comparison, pd.read_csv(folder / "comparison.csv")):
        assert rank_models(comparison).query("measure == 'delay_s'")["cases"].max() == 1


def test_spillback_takes_the_stops_out_of_its_ranking_and_its_report(folder):
    for name in ("runs.csv", "cases.csv"):
        change(folder / name, "case_id == 1", "spillback_veh", 9)
    before = {path: path.read_bytes() for path in folder.glob("*.csv")}
    results = load_results(folder)
    stops = {"stops_per_veh", "stopped_delay_s"}
    assert flags(results.comparison) == {(1, measure, "held_outside") for measure in stops}
    assert flags(results["differences"]) == {(2, "stops_per_veh", "held_outside")}
    assert results.cases["held_outside"].tolist() == [True, False]
    saved = pd.read_csv(folder / "ranking.csv")
    assert set(saved["measure"]) - set(results["ranking"]["measure"]) == stops
    page = html.unescape(write_report(folder).read_text(encoding="utf-8"))
    assert "Where vehicles waited outside the network" in page
    assert "held outside" in page
    assert before == {path: path.read_bytes() for path in before}


def test_a_cycle_beyond_all_the_maximum_greens_is_given_to_no_model(folder):
    change(folder / "runs.csv", "case_id == 2", "cycle_s", 900)
    results = load_results(folder)
    given = results.comparison.query("given_timings")
    assert given.groupby("case_id")["flag"].agg(set).tolist() == [{"none"}, {"no_mean_cycle"}]
    assert given.query("case_id == 2")["predicted"].isna().all()
    assert GIVEN not in set(results["ranking"]["regime"])


def test_a_lost_column_is_named(folder):
    path = folder / "comparison.csv"
    pd.read_csv(path).drop(columns="leading").to_csv(path, index=False)
    with pytest.raises(InputError, match=r"comparison\.csv lacks the column leading"):
        write_report(folder)
