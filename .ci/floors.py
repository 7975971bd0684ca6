"""Print, as constraints for pip, the oldest release that we allow of all that users install."""

import re
import tomllib
from pathlib import Path

_DEVELOPERS_EXTRAS = ("dev", "peers", "test")


def users_requirements() -> list[str]:
    """Give the dependencies in pyproject.toml, with those of the extras that are for users."""
    path = Path(__file__).resolve().parents[1] / "pyproject.toml"
    project = tomllib.loads(path.read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra not in _DEVELOPERS_EXTRAS:
            requirements += more
    return requirements


def floor(requirement: str) -> str:
    """Turn "name>=1.2,<2" into "name==1.2"."""
    found = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if found is None:
        raise SystemExit(f'pyproject.toml: "{requirement}" needs a floor, written as name>=1.2')
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    for requirement in users_requirements():
        print(floor(requirement))
