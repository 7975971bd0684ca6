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


class StrategyError(SimulationError):
    """A user's strategy raised an exception. The message has its traceback."""


class Parcel(NamedTuple):
    """A strategy as text that a job can carry, and a hash of its code."""

    text: str = ""
    digest: str = ""


def ship(strategy: NamedStrategy) -> Parcel:
    """Pack a strategy of the user's own."""
    try:
        logic, codes = _pickled(strategy.logic)
    except Exception as error:
        raise InputError(
            f"strategy {strategy.name}: cannot be sent to a worker ({error}); open files and "
            "connections in __init__, and not at the top of the file"
        ) from None
    for code in codes:
        _refuse_late_imports(strategy, code)
    files = {code.co_filename for code in codes}
    for file in files:
        linecache.checkcache(file)
    lines = {file: linecache.getlines(file) for file in files}  # for a traceback
    digest = hashlib.sha256(ascii([strategy.source, *_meaning(logic)]).encode())
    return Parcel(base64.b64encode(pickle.dumps((lines, logic))).decode(), digest.hexdigest()[:16])


def _pickled(logic: Any) -> tuple[bytes, list[CodeType]]:
    import cloudpickle

    codes: list[CodeType] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: object) -> Any:
            if isinstance(thing, CodeType):
                codes.append(thing)
                return _code_in, (thing.co_filename, *self.dispatch_table[CodeType](thing))
            return super().reducer_override(thing)

    home = logic.__module__  # even if it is installed, since an upgrade may change it
    by_value = [
        module
        for name, module in list(sys.modules.items())
        if (is_users(module) or (name == home and not home.startswith("sumoplug.")))
        and name == module.__name__
        and name not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        Pickler(file).dump(logic)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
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
