import math

import numpy as np
import pandas as pd
import pytest

from sumoplug.errors import InputError
from sumoplug.results.csv_files import read_table, write_atomically, write_table

pytestmark = pytest.mark.floors


def test_text_is_never_a_formula_and_comes_back_as_it_was(tmp_path):
    texts = ["=1+1", "-2 Main", "@x", "'=quoted", "'plain", "NA", "None", 'a,"b"\nc', "Akçelik"]
    frame = pd.DataFrame({"=label": texts, "scenario": "007", "error_pct": -1.5})
    write_table(frame, tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()
    assert lines[:2] == ["'=label,scenario,error_pct", "'=1+1,007,-1.5"]
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), frame)


def test_numbers_keep_nine_digits_and_their_type(tmp_path):
    frame = pd.DataFrame({"a": [2 / 3, 1e-12 / 3, 0, math.nan, math.inf], "whole": 2.0})
    write_table(frame, tmp_path / "t.csv")
    expected = frame.assign(a=[0.666666667, 3.33333333e-13, 0, math.nan, math.inf])
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), expected, check_exact=True)


def test_numbers_are_read_to_the_last_digit_as_python_reads_them(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.uniform(-1, 1, 5000) * 10.0 ** rng.integers(-30, 30, 5000)
    cells = [f"{value:.{digits}g}" for value in values for digits in (9, 17)]
    (tmp_path / "t.csv").write_text("\n".join(["a", *cells]), encoding="utf-8")
    assert read_table(tmp_path / "t.csv").a.tolist() == [float(cell) for cell in cells]


def test_a_table_saved_with_semicolons_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("gap;cycle_s\n1,1;60,5\n", encoding="utf-8")
    with pytest.raises(InputError, match="not separated by commas"):
        read_table(tmp_path / "t.csv")


def test_a_failed_write_names_the_file_and_leaves_nothing(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(OSError, match="taken"):
        write_atomically(tmp_path / "taken", b"data")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
