"""Make the fits that ship with the package, so that the built-in testbeds start without a wait.

Run ``python scripts/renew_fits.py`` after changing code that calibration depends on.
"""

import json
from typing import Any

from sumoplug._core import builtin_files
from sumoplug.scenario import load_scenario
from sumoplug.simulation.calibration import calibrate
from sumoplug.simulation.sumo import SHIPPED_FILE, afresh


def refit() -> dict[str, Any]:
    """Calibrate every built-in testbed afresh with both kinds of driver, and give the values."""
    with afresh() as made:
        for name in builtin_files("networks"):
            for drivers in ("regular", "field"):
                calibrate(load_scenario(name, overrides={"traffic.drivers": drivers}))
    return {key: made[key] for key in sorted(made) if not key.startswith("network")}


if __name__ == "__main__":
    SHIPPED_FILE.write_text(json.dumps(refit(), indent=1) + "\n", encoding="utf-8")
