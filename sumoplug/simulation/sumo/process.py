"""Find SUMO in its wheels, start it on either backend, and always close it."""

import contextlib
import io
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from sumoplug.errors import InputError, SimulationError

Backend = Literal["libsumo", "traci"]
Connection = Any
"""The libsumo module or a TraCI connection: the same untyped interface."""

_DEBIAN_PACKAGES = {
    "libGL": "libgl1",
    "libX11": "libx11-6",
    "libXext": "libxext6",
    "libXrender": "libxrender1",
    "libatomic": "libatomic1",
}
_CONNECT_TIMEOUT_S = 120


@cache
def sumo_version() -> str:
    """Give the installed release of SUMO."""
    return version("eclipse-sumo")


@cache
def _home() -> Path:
    spec = find_spec("sumo")
    if spec is None or spec.origin is None:
        raise SimulationError("SUMO is not installed; run: pip install eclipse-sumo")
    return Path(spec.origin).parent


def binary(name: str) -> str:
    """Give the path of one of SUMO's programs, from the wheel and never from SUMO_HOME."""
    return str(_home() / "bin" / (f"{name}.exe" if sys.platform == "win32" else name))


def environment() -> dict[str, str]:
    """Give the environment for SUMO's programs, so that they find the wheel's own data."""
    return {**os.environ, "SUMO_HOME": str(_home()), "PROJ_DATA": str(_home() / "data" / "proj")}


def splits_path(folder: Path) -> bool:
    """Tell whether SUMO would take a path for a list, an escaped address or a host and port."""
    return bool(re.search(r",|%[0-9a-fA-F]{2}|:", str(folder).removeprefix(folder.drive)))


def explain(output: str) -> str:
    """Turn SUMO's output into a message, naming the package of a missing system library."""
    if missing := re.search(r"(lib[\w+-]+)\.so[\d.]*: cannot open shared object", output):
        package = _DEBIAN_PACKAGES.get(missing[1], "your system's package for it")
        return (
            f"SUMO needs the system library {missing[1]}; install {package}. On Debian or Ubuntu "
            f"this covers all it needs: sudo apt-get install {' '.join(_DEBIAN_PACKAGES.values())}"
        )
    return f"SUMO failed: {output.strip()[-1500:]}"


def run_program(name: str, arguments: list[str], folder: Path) -> None:
    """Run one of SUMO's programs to its end in a folder."""
    done = subprocess.run(
        [binary(name), *arguments], cwd=folder, env=environment(), capture_output=True, check=False
    )
    if done.returncode:
        raise SimulationError(explain(done.stderr.decode("utf-8", "replace")))


def load_libsumo() -> Connection:
    """Import libsumo, or say what keeps it from loading."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it warns about pyarrow on standard output
            import libsumo
    except ImportError as error:
        raise SimulationError(explain(str(error))) from error
    return libsumo


def free_backend() -> Backend:
    """Give libsumo, unless the caller's own simulation holds its one place in this process."""
    return "traci" if "libsumo" in sys.modules and load_libsumo().isLoaded() else "libsumo"


@contextlib.contextmanager
def session(
    config: Path, options: Sequence[str | Path], backend: Backend, *, gui: bool = False
) -> Iterator[Connection]:
    """Run SUMO on a configuration for the length of a ``with`` block.

    An option that is a `Path` names a file beside the configuration.
    """
    if backend not in ("libsumo", "traci"):
        raise InputError(f"backend: {backend!r} is not known; use libsumo or traci")
    folder, remote = config.parent, backend == "traci" or gui
    # SUMO is started from inside a folder whose name it may misread, as it does accents on Windows.
    inside = remote or splits_path(folder) or not str(folder).isascii()
    given = ["-c", config, "--no-step-log", "--no-warnings", *options]
    given += ["--xml-validation", "never", "--xml-validation.routes", "never"]
    arguments = [a.name if inside and isinstance(a, Path) else str(a) for a in given]
    if remote:
        with _over_socket(arguments, folder, gui) as connection:
            yield connection
        return
    if free_backend() != "libsumo":
        raise SimulationError('libsumo is running another simulation; use backend="traci"')
    libsumo = load_libsumo()
    try:
        with contextlib.chdir(folder) if inside else contextlib.nullcontext():
            libsumo.simulation.start(["sumo", *arguments])  # it opens all its files here
        yield libsumo
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise SimulationError(explain(str(error))) from error
    finally:
        libsumo.simulation.close()


@contextlib.contextmanager
def _over_socket(arguments: list[str], folder: Path, gui: bool) -> Iterator[Connection]:
    from traci.exceptions import FatalTraCIError, TraCIException

    if gui and sys.platform != "win32" and not os.environ.get("DISPLAY"):
        raise InputError(
            "--gui needs a screen (on macOS, XQuartz), and DISPLAY is not set; leave --gui out"
        )
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    command = [binary("sumo-gui" if gui else "sumo"), *arguments, "--remote-port", str(port)]
    if gui:
        command += ["--start", "--quit-on-end", "--delay", "50"]
    log = folder / "sumo.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, cwd=folder, env=environment()
        )
    try:
        connection = _connect(port, process)
        try:
            yield connection
            connection.close()  # waits, so that SUMO's output files are whole
        finally:
            if process.poll() is None:
                process.kill()
            with contextlib.suppress(FatalTraCIError, TraCIException, OSError):
                connection.close(wait=False)
    except (FatalTraCIError, TraCIException, ConnectionError) as error:
        said = log.read_text(encoding="utf-8", errors="replace")
        if gui and isinstance(error, FatalTraCIError) and "Error" not in said:
            # The user's own doing, so not a failure that is worth another try in a new window.
            raise InputError(
                "--gui: the window was closed before the run ended, so there are no results; "
                "set its Delay to 0 to finish sooner"
            ) from None
        raise SimulationError(explain(f"{said}\n{error}")) from error
    finally:
        process.kill()
        process.wait()


def _connect(port: int, process: "subprocess.Popen[bytes]") -> Connection:
    # traci.start would print to standard output and sleep a whole second between tries.
    from traci.connection import Connection as SocketConnection

    deadline = time.monotonic() + _CONNECT_TIMEOUT_S
    while True:
        try:
            return SocketConnection("127.0.0.1", port, process, None, True)
        except OSError as error:
            if process.poll() is not None or time.monotonic() > deadline:
                raise ConnectionError("SUMO did not open its TraCI port") from error
            time.sleep(0.01)
