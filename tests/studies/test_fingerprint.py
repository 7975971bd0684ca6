import shutil

import pytest

from sumoplug.studies.workers import fingerprints
from sumoplug.papers.registry import measure_module, study_names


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
    makes = ["scenario/_lanes.py", "control/_controller.py", "analysis/_signal_log.py"]
    shows = ["analysis/_compare.py", "report/_write.py", "studies/_assemble.py", "cli/_sweep.py"]
    names = [*makes, "simulation/builtin_calibration.json", *shows]
    assert [changes_key(package / name) for name in names] == [True] * 4 + [False] * 4


def test_a_study_s_measure_hook_counts_and_its_analysis_does_not(package):
    study = package / "studies" / "_builtin_studies" / "mine"
    study.mkdir()
    for name in ("__init__.py", "_measure.py"):
        (study / name).write_text("", encoding="utf-8")
    hook = "sumoplug.studies._builtin_studies.mine._measure"
    assert changes_key(study / "_measure.py", hook)
    assert not changes_key(study / "__init__.py", hook)


def test_another_sumo_changes_the_key_and_windows_line_ends_do_not(package, monkeypatch):
    before, path = fingerprints.fingerprint(None), package / "control" / "_controller.py"
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fingerprints.fingerprint(None) == before
    monkeypatch.setitem(fingerprints.versions(), "sumo", "0.1")
    assert fingerprints.fingerprint(None) != before


def test_every_module_that_grimp_finds_behind_a_run_is_hashed():
    graph = pytest.importorskip("grimp").build_graph("sumoplug", cache_dir=None)
    for hook in {None, *map(measure_module, study_names())}:
        roots = {"sumoplug.studies._execute", hook} - {None}
        needed = roots.union(*map(graph.find_upstream_modules, roots))
        hashed = {
            f"sumoplug/{name}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            for name in fingerprints.sources(hook)
        }
        assert needed <= hashed
