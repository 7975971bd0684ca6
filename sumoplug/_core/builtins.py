"""Where the built-in testbeds and studies live."""

from pathlib import Path
from typing import Literal

Kind = Literal["networks", "experiments"]


def builtin_files(kind: Kind) -> dict[str, Path]:
    """Map each built-in name to its TOML file."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "_builtin" / kind
    if not folder.is_dir():  # a source checkout keeps them beside the package
        folder = package.parent / kind
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
