"""Make the fits that ship with the package, so that the built-in testbeds start without a wait.

Run ``python -m sumoplug.simulation._shipped`` after changing code that calibration depends on.
"""

import json
from typing import Any

from sumoplug._core.builtins import builtin_files
from sumoplug.simulation.sumo import cache
from sumoplug.simulation.calibration.lanes import calibrate


def refit() -> dict[str, Any]:
    """Calibrate every built-in testbed afresh, and give what the cache would hold of it."""
    with cache.afresh() as made:
        for name in builtin_files("networks"):
            calibrate(name)
    return {key: made[key] for key in sorted(made) if not key.startswith("network")}


if __name__ == "__main__":
    cache.SHIPPED_FILE.write_text(json.dumps(refit(), indent=1) + "\n", encoding="utf-8")
