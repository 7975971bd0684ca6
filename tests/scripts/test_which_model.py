"""The page that recommends models says what the results say."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "which_model.py"


def save(path, rows):
    columns = ["case_id", "grid", "regime", "subject", "model", "inputs", "error_pct"]
    table = pd.DataFrame(rows, columns=columns).assign(measure="delay_s", leading=True, x=0.5)
    path.parent.mkdir(exist_ok=True)
    table.assign(simulated=100, predicted=100 + table["error_pct"]).to_csv(path, index=False)


def test_names_and_figures_follow_from_the_tables(tmp_path):
    errors = {"hcm_7": (8, -4, 3), "australian": (2, 9, 1), "webster": (1, 60, None)}
    rows = [
        (case_id, "main", regime, "phase 2", model, "set timings", by_regime[case_id])
        for case_id, regime in enumerate(["light", "near capacity", "oversaturated"])
        for model, by_regime in errors.items()
    ]
    left_out = (9, "peaks", "light", "phase 2", "webster", "set timings", 500)
    save(tmp_path / "delay" / "expected_comparison.csv.gz", [*rows, left_out])
    save(tmp_path / "delay" / "comparison.csv.gz", [(*row[:-1], 77) for row in rows])
    save(
        tmp_path / "actuated-delay" / "comparison.csv.gz",
        [
            (0, "main", "actuated", "all", "sumoplug", "made volumes", 3),
            (0, "main", "actuated", "all", "hcm_7", "made volumes", -20),
            (0, "main", "actuated", "all", "hcm_7_given_timings", "simulated timings", 6),
        ],
    )
    runpy.run_path(str(SCRIPT))["main"](tmp_path, tmp_path)

    page = " ".join((tmp_path / "which-model.md").read_text(encoding="utf-8").split())
    assert "x below 0.8 | `webster`: 1.0 % | `webster`: 1.0 % | `hcm_7`: 8.0 % |" in page
    assert "x above 1 | `australian`: 1.0 % |" in page
    assert "from the settings | `sumoplug`: 3.0 % | `hcm_7`: 20.0 % |" in page
    assert "take `hcm_7` (8.0 %)" in page
    assert "| `hcm_7` | 8.0 (+8.0) | 4.0 (−4.0) | 3.0 (+3.0) | 20.0 (−20.0) | 6.0 (+6.0) |" in page
    assert ">−20<" in (tmp_path / "which-model.svg").read_text(encoding="utf-8")


def test_without_results_nothing_is_written(tmp_path):
    with pytest.raises(SystemExit, match="holds no study"):
        runpy.run_path(str(SCRIPT))["main"](tmp_path, tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_same_result_counts_once(tmp_path):
    twins = [(i, "profiles", "oversaturated", "phase 2", "hcm_7", "set timings", 5) for i in (1, 2)]
    save(tmp_path / "oversaturation" / "comparison.csv.gz", twins)
    assert len(runpy.run_path(str(SCRIPT))["gather"](tmp_path)) == 1
