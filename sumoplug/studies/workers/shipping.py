"""Take a user's strategy to the workers, which may have neither its file nor its script.

It travels by value, with all of the user's own code and data that it refers to. So one hash covers
a class from a file, a script or a notebook, and the modules that it imports from beside it.
"""

import base64
import dis
import hashlib
import io
import linecache
import pickle
import pickletools
import random
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple, cast

from sumoplug.control.strategies import (
    Cabinet,
    NamedStrategy,
    Strategy,
    is_users,
    is_users_file,
    own_traceback,
)
from sumoplug.errors import InputError, SimulationError

# cloudpickle marks each class with a new UUID, which says nothing of its code.
_CLASS_MARK = re.compile(r"[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}")
_CACHED_FUNCTION = type(lru_cache(print))
_SEEDED_MODULES = ("random", "numpy.random")


class StrategyError(SimulationError):
    """A user's strategy raised an exception. The message has its traceback."""


class Parcel(NamedTuple):
    """A strategy as text that a job can carry, and a hash of its code."""

    text: str = ""
    digest: str = ""


def ship(strategy: NamedStrategy) -> Parcel:
    """Pack a strategy of the user's own."""
    try:
        with _own_modules_by_value(strategy.logic) as own_modules:
            logic, codes = _pickled(strategy.logic, sort_sets=False)
            steps = list(_meaning(_pickled(strategy.logic, sort_sets=True)[0]))
    except Exception as error:
        raise InputError(
            f"strategy {strategy.name}: cannot be sent to a worker ({error}); open files and "
            "connections in __init__, and not at the top of the file"
        ) from None
    _refuse_references(strategy, steps, own_modules)
    for code in codes:
        _refuse_late_imports(strategy, code)
    files = {code.co_filename for code in codes}
    for file in files:
        linecache.checkcache(file)
    lines = {file: linecache.getlines(file) for file in files}  # for a traceback
    digest = hashlib.sha256(ascii([strategy.source, *steps]).encode())
    return Parcel(base64.b64encode(pickle.dumps((lines, logic))).decode(), digest.hexdigest()[:16])


@contextmanager
def _own_modules_by_value(logic: Any) -> Iterator[set[str]]:
    """Have cloudpickle take the contents of the user's modules, and give those modules' names."""
    import cloudpickle

    home = logic.__module__  # even if it is installed, since an upgrade may change it
    own = {
        name: module
        for name, module in list(sys.modules.items())
        if (is_users(module) or (name == home and not home.startswith("sumoplug.")))
        and name == module.__name__
    }
    added = own.keys() - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(own[name])
    try:
        yield {"__main__", *own}
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(own[name])


def _pickled(logic: Any, *, sort_sets: bool) -> tuple[bytes, list[CodeType]]:
    """Give a pickle and the code in it. With ``sort_sets`` it can be hashed, but not loaded."""
    import cloudpickle

    codes: list[CodeType] = []
    generators = {id(_generator_of(name)): name for name in _SEEDED_MODULES if name in sys.modules}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, CodeType):
                codes.append(thing)
                return _code_in, (thing.co_filename, *self.dispatch_table[CodeType](thing))
            if id(thing) in generators:  # a copy would draw the same for every seed
                return _generator_of, (generators[id(thing)],)
            if isinstance(thing, _CACHED_FUNCTION):  # which pickle would send by name
                return _cached, (thing.__wrapped__, thing.cache_parameters())
            if isinstance(thing, cached_property):  # which holds a lock in Python 3.11
                return type(thing), (thing.func,), {"attrname": thing.attrname}
            return super().reducer_override(thing)

        def persistent_id(self, thing: Any) -> object:
            if sort_sets and type(thing) in (set, frozenset):  # their order differs by process
                return type(thing), sorted(thing, key=repr)
            return None

    file = io.BytesIO()
    Pickler(file).dump(logic)
    return file.getvalue(), codes


def _meaning(pickled: bytes) -> Iterator[object]:
    """Give a pickle's steps, less what differs by chance: which equal strings are one object."""
    memo: list[object] = []
    others, last = 0, None
    for step, argument, _ in pickletools.genops(pickled):
        if step.name == "MEMOIZE":
            others += not isinstance(last, str)
            memo.append(last if isinstance(last, str) else others)
        elif step.name in ("BINGET", "LONG_BINGET"):
            yield memo[cast(int, argument)]
        elif "UNICODE" in step.name:
            yield (last := _CLASS_MARK.sub("", str(argument)))
        elif step.name != "FRAME":
            last = None
            yield step.name, argument


def _code_in(file: str, make: Callable[..., CodeType], parts: tuple[Any, ...]) -> CodeType:
    """Give code back the name of its file, which cloudpickle drops and a traceback needs."""
    return make(*parts).replace(co_filename=file)


def _generator_of(module: str) -> object:
    """Give the generator whose methods are a module's functions, such as ``random.choice``."""
    return import_module(module).random.__self__


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> object:
    return lru_cache(**options)(function)


def _refuse_references(strategy: NamedStrategy, steps: list[object], modules: set[str]) -> None:
    """Refuse what pickle sends by name. A worker would import it, and no hash would see an edit."""
    for module, name, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step == ("STACK_GLOBAL", None) and module in modules:
            raise InputError(
                f"strategy {strategy.name}: {module}.{name} can be sent to a worker only by name, "
                "so an edit of it would go unseen; make it a plain function or class"
            )


def _refuse_late_imports(strategy: NamedStrategy, code: CodeType) -> None:
    """Refuse code that would read the user's module only in a worker, where no hash sees it."""
    folders = [str(Path(code.co_filename).parent), *sys.path]
    for step in dis.get_instructions(code):
        if step.opname != "IMPORT_NAME":
            continue
        name = step.argval.partition(".")[0]
        spec = PathFinder.find_spec(name, folders) if name else None
        places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
        if any(is_users_file(p) or is_users_file(f"{p}/__init__.py") for p in places if p):
            raise InputError(
                f"strategy {strategy.name}: {code.co_name} imports {step.argval}, so an edit of "
                f"that would go unseen; import it at the top of {Path(code.co_filename).name}"
            )


def unpack(text: str, name: str, seed: int) -> type[Strategy]:
    """Give a class that runs a shipped strategy, and turns its exceptions into `StrategyError`.

    Each run gets a copy of its own, of the module's globals too.
    """
    import numpy as np

    lines, pickled = pickle.loads(base64.b64decode(text))
    for file, own in lines.items():
        linecache.cache[file] = (0, None, own, file)  # without a time, it is never read again
    random.seed(seed)  # so that logic that draws gives the same run again
    np.random.seed(seed)

    def blamed(error: BaseException, when: str) -> StrategyError:
        return StrategyError(f"{when}, strategy {name} raised {own_traceback(error)}")

    class Guarded:
        def __init__(self, /, **parameters: Any) -> None:
            try:
                logic = pickle.loads(pickled)
                self._own = logic(**parameters) if isinstance(logic, type) else logic
            except (Exception, SystemExit) as error:
                raise blamed(error, "as it was made") from None

        def step(self, signal: Cabinet, time_s: float) -> None:
            try:
                self._own.step(signal, time_s)
            except (Exception, SystemExit) as error:
                raise blamed(error, f"at {time_s:g} s") from None

    Guarded.__name__ = name
    return Guarded
