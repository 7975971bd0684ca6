import importlib.metadata
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import sumoplug

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python(*arguments, **options):
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.floors
def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in sumoplug.__all__:
        assert getattr(sumoplug, name).__doc__
        assert re.search(rf"`(sumoplug\.)?{name}`", page), name


@pytest.mark.floors
def test_help_loads_nothing_heavy():
    code = "import sys; from sumoplug.cli._app import build_app; build_app(); print(*sys.modules)"
    assert not {"numpy", "pandas", "pydantic", "libsumo"} & set(python("-c", code).split())


@pytest.mark.floors
@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path, monkeypatch):
    site = tmp_path / "site"
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "-q")
    python("-m", "pip", "wheel", ROOT, *offline, "-w", tmp_path)
    python("-m", "pip", "install", *tmp_path.glob("*.whl"), *offline, "--target", site)
    (installed,) = importlib.metadata.distributions(path=[str(site)])
    # On a package index, our name could be a stranger's.
    assert [needed for needed in installed.requires if needed.startswith("sumoplug")] == []
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    listing = python("-m", "sumoplug", "list", cwd=tmp_path)
    assert str(site) in listing
    for path in (*ROOT.glob("networks/*.toml"), *ROOT.glob("experiments/*.toml")):
        assert path.stem in listing
    python("-m", "sumoplug", "run", "basic", cwd=tmp_path)
    assert "<figure" in (tmp_path / "runs" / "basic" / "report.html").read_text(encoding="utf-8")
    data = {
        path.relative_to(ROOT) for path in ROOT.glob("sumoplug/**/*.*") if path.suffix != ".pyc"
    }
    assert [path for path in data if not (site / path).exists()] == []


@pytest.mark.floors
@pytest.mark.parametrize("heading", ["Run a sweep", "Compare theory with simulation"])
@pytest.mark.slow
def test_the_examples_of_the_api_page_run(tmp_path, heading):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    code = re.search(rf"## {heading}\s+```python\n(.*?)```", page, re.DOTALL)[1]
    printed = python("-c", code, cwd=tmp_path)
    assert "delay_s_high" in printed or "webster" in printed


def test_the_example_strategy_runs(capsys):
    text = (ROOT / "docs" / "controller.md").read_text(encoding="utf-8")
    exec(re.search(r"## Strategies\n.*?```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert "force-offs" in capsys.readouterr().out


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
def test_a_deprecated_call_of_ours_is_an_error_here_and_in_subprocesses(category):
    with pytest.raises(category):
        warnings.warn_explicit("old", category, "any.py", 1, module="sumoplug.any")
    code = f"import warnings; warnings.warn_explicit('old', {category.__name__}, 'a.py', 1, '%s')"
    python("-c", code % "library.any")
    with pytest.raises(AssertionError, match=f"{category.__name__}: old"):
        python("-c", code % "sumoplug.any")


def test_links_between_the_pages_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\(([^):\s]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
