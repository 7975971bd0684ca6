"""Load a strategy from a user's file, and show an exception as that user's own traceback."""

import site
import sys
import sysconfig
import tokenize
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from sumoplug.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[2]


def load_class(given: str, built_in: list[str]) -> tuple[Any, str]:
    """Run the file of ``FILE.py:CLASS`` afresh, and give the class and the file's text."""
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(
            f"--strategy {given}: write FILE.py:CLASS, or a built-in ({', '.join(built_in)})"
        )
    path = Path(file).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"--strategy {given}: there is no file {path}; give its path")
    module = ModuleType(f"_strategy_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    try:
        with tokenize.open(path) as opened:
            source = opened.read()
        with _importing_beside(path, module):
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"--strategy {given}: the file raised {own_traceback(error)}") from None
    if not isinstance(vars(module).get(name), type):
        fitting = [k for k, v in vars(module).items() if isinstance(v, type) and hasattr(v, "step")]
        raise InputError(
            f"--strategy {given}: the file has no class {name}; "
            f"{'use one of ' + ', '.join(fitting) if fitting else 'write one with a method step'}"
        )
    return vars(module)[name], source


@contextmanager
def _importing_beside(path: Path, module: ModuleType) -> Iterator[None]:
    """Let a file import its neighbours, and forget them afterwards, so that an edit is seen."""
    known, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module  # dataclasses look for it there
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # which Python trusts within the second of an edit
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        new = [name for name in set(sys.modules) - known if is_users(sys.modules[name])]
        for name in {*new, module.__name__}:
            del sys.modules[name]
        sys.path.remove(str(path.parent))


def is_users(module: object) -> bool:
    """Tell a module of the user's own from Python's, an installed library's and ours."""
    names = vars(module) if isinstance(module, ModuleType) else {}
    if file := names.get("__file__"):
        return is_users_file(file)
    return any(_is_users_place(folder) for folder in names.get("__path__", ()))


def is_users_file(file: str) -> bool:
    """Tell whether a file holds the user's own Python source."""
    return file.endswith(".py") and _is_users_place(file)


@cache
def _is_users_place(place: str) -> bool:
    path = Path(place).resolve()
    return not any(path.is_relative_to(folder) for folder in _installed())


@cache
def _installed() -> list[Path]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    # Windows lists an environment's root too, and that may be the folder of the user's project.
    folders = [folder for folder in folders if folder != sys.prefix]
    return [_PACKAGE, *(Path(folder).resolve() for folder in folders)]


def own_traceback(error: BaseException) -> str:
    """Give an exception in one line, and then its traceback without our frames."""
    found = traceback.TracebackException.from_exception(error)
    theirs = [f for f in found.stack if not Path(f.filename).resolve().is_relative_to(_PACKAGE)]
    found.stack = traceback.StackSummary.from_list(theirs)
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}\n{''.join(found.format()).rstrip()}"
