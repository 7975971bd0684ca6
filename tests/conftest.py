import importlib
import os
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption("--require-peers", action="store_true", help="fail if a peer is missing")


@pytest.fixture(scope="session")
def import_peer(pytestconfig):
    """Import a package of the peers extra. Mark the tests that use it with `peer`."""
    if pytestconfig.getoption("require_peers"):
        return importlib.import_module
    return partial(pytest.importorskip, reason="needs a peer; `make test-peers` runs it")


@pytest.fixture(scope="session", autouse=True)
def _filter_warnings_in_subprocesses(pytestconfig, tmp_path_factory):
    """Give commands and workers pytest's filters. PYTHONWARNINGS cannot match a whole package."""
    lines = ["import warnings"]
    for rule in pytestconfig.getini("filterwarnings"):
        action, message, category, module = rule.split(":")
        lines.append(f"warnings.filterwarnings({action!r}, {message!r}, {category}, {module!r})")
    folder = tmp_path_factory.mktemp("startup")
    (folder / "sitecustomize.py").write_text("\n".join(lines), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def field_dir():
    """Real agency files, which are not ours to distribute."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "field"
    if not folder.is_dir():
        pytest.skip("the field samples (../shared/field) are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def script():
    """Load a development script, and give its names."""
    return lambda name: runpy.run_path(Path(__file__).parents[1] / "scripts" / f"{name}.py")


@pytest.fixture
def cli(tmp_path):
    """Run the real command in an empty folder."""

    def run(*args):
        return subprocess.run(
            [sys.executable, "-X", "utf8", "-m", "sumoplug", *map(str, args)],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )

    return run
