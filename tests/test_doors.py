"""The rules of the layout that the import contracts in pyproject.toml cannot state."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import sumoplug
from sumoplug import models
from sumoplug._core.doors import listed_by, own_imports
from sumoplug.papers.registry import PAPERS

PACKAGE = Path(sumoplug.__file__).parent
FILES = sorted(PACKAGE.rglob("*.py"))
STEMS = {path.stem for path in FILES}
DOORS = [path for path in FILES if path.name == "__init__.py"]
PUBLIC_MODULES = {"sumoplug.errors", *(f"sumoplug.models.{name}" for name in models.__all__)}


def path_of(module):
    return PACKAGE.joinpath(*module.split(".")[1:])


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("sumoplug") for alias in node.names), path
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            if node.module.startswith("sumoplug"):
                yield from ((node.module, alias.name) for alias in node.names)


def file_imported(module, name):
    """Give the file that an import reaches directly, or None if it stops at a door."""
    if module in PUBLIC_MODULES or f"{module}.{name}" in PUBLIC_MODULES:
        return None
    for base in (path_of(module), path_of(module) / name):
        # By its listing, as Windows and macOS would take the class Signal for signal.py.
        if base.name in STEMS and base.with_suffix(".py").is_file():
            return base.with_suffix(".py")
    return None


def test_another_folder_is_imported_through_its_door():
    behind = [
        (path.relative_to(PACKAGE).as_posix(), module, name)
        for path in FILES
        for module, name in imports(path)
        if (file := file_imported(module, name)) and file.parent != path.parent
    ]
    assert behind == []


def test_the_files_of_a_folder_import_no_circle():
    graph = {path: {file_imported(*each) for each in imports(path)} - {None} for path in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_every_name_on_a_door_loads_and_no_file_shadows_it():
    for door in DOORS:
        package = import_module(".".join(door.parent.relative_to(PACKAGE.parent).parts))
        beside = {path.stem for path in door.parent.iterdir()}
        for name, home in listed_by(door).items():
            assert hasattr(package, name)
            assert home == package.__name__ or name not in beside, (door, name)


def test_the_quick_reader_of_imports_agrees_with_pythons_parser():
    for path in FILES:
        assert sorted(own_imports(path.read_text(encoding="utf-8"))) == sorted(imports(path)), path


def test_the_registry_lists_every_study():
    doors = (door for door in DOORS if door.parent.parent.name == "papers")
    assert [door.parent.name for door in doors if "analyse" in listed_by(door)] == sorted(PAPERS)
