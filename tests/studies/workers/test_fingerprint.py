import ast
import inspect
import shutil
from pathlib import Path

import pytest

from sumoplug.errors import SumoplugError
from sumoplug.papers import measure_module, study_names
from sumoplug.studies.workers import fingerprints


@pytest.fixture
def package(tmp_path, monkeypatch):
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(fingerprints._PACKAGE, tmp_path / "sumoplug", ignore=ignore)
    monkeypatch.setattr(fingerprints, "_PACKAGE", copy)
    return copy


def changes_key(path, hook=None):
    before = fingerprints.fingerprint(hook)
    path.write_bytes(path.read_bytes() + b"\n")
    return fingerprints.fingerprint(hook) != before


def test_code_that_makes_a_run_changes_the_key_and_code_that_shows_it_does_not(package):
    makes = ["scenario/lanes.py", "control/nema/rings.py", "analysis/measures/signal_log.py"]
    makes += ["control/strategies/gap_feedback.py", "simulation/sumo/builtin_calibration.json"]
    shows = ["analysis/comparison/cases.py", "report/write.py", "studies/sweeps/assemble.py"]
    shows += ["cli/sweep.py", "models/_lane_models.py", "simulation/attached/listener.py"]
    assert [name for name in makes + shows if changes_key(package / name)] == makes


def test_a_study_s_measure_hook_counts_and_its_analysis_does_not(package):
    hook = measure_module("stops")
    assert changes_key(package / "papers" / "stops" / "measures.py", hook)
    assert not changes_key(package / "papers" / "stops" / "analysis.py", hook)


@pytest.mark.parametrize(
    "name",
    ["studies/workers/one_run.py", "control/nema/heads.py", "control/nema/__init__.py",
     "simulation/sumo/builtin_calibration.json"],
)  # fmt: skip
def test_a_missing_file_is_an_error(package, name):
    (package / name).unlink()
    with pytest.raises(SumoplugError, match="is missing"):
        fingerprints.fingerprint(None)


def test_another_sumo_changes_the_key_and_windows_line_ends_do_not(package, monkeypatch):
    before, path = fingerprints.fingerprint(None), package / "control" / "controller.py"
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fingerprints.fingerprint(None) == before
    monkeypatch.setitem(fingerprints.versions(), "sumo", "0.1")
    assert fingerprints.fingerprint(None) != before


def imported_files(path):
    """Ask Python itself where the functions, classes and modules that a file imports are."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sumoplug"):
            for alias in node.names:
                found = getattr(__import__(node.module, fromlist=[alias.name]), alias.name)
                home = inspect.getmodule(found)
                if home is not None and home.__name__.startswith("sumoplug"):
                    yield Path(home.__file__).relative_to(fingerprints._PACKAGE).as_posix()


@pytest.mark.parametrize("study", [None, *(name.replace("-", "_") for name in study_names())])
def test_whatever_a_hashed_file_imports_is_hashed(study):
    hashed = fingerprints.sources(measure_module(study))
    code = [fingerprints._PACKAGE / name for name in hashed if name.endswith(".py")]
    needed = {name for path in code for name in imported_files(path)}
    assert "simulation/runtime/runner.py" in needed
    assert needed <= hashed.keys()
