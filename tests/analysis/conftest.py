"""Small sites for the predictions and the comparison."""

import pytest

from sumoplug.analysis.prediction import registry
from sumoplug.scenario import Scenario, load_scenario


@pytest.fixture
def published_only(monkeypatch):
    """Leave out our own predictor, which is the slowest model and has its own tests."""
    models = [model for model in registry.MODELS if not model.name.startswith("sumoplug")]
    monkeypatch.setattr(registry, "MODELS", models)


@pytest.fixture
def pretimed():
    """The basic testbed on a 60 s cycle: 25 s of effective green, 750 veh/h of capacity."""

    def make(volume_vph=600, **settings):
        fixed = {"signal.control": "fixed", "phase.*.green_s": 25, "run.warmup_s": 0}
        return load_scenario("basic", volume_vph=volume_vph, overrides=fixed | settings)

    return make


@pytest.fixture
def coordinated():
    """The eight-phase testbed on a 100 s plan, whose planned greens are 10, 40, 10 and 20 s."""

    def make(settings=None, volume_vph=500):
        plan = {"signal.control": "coordinated", "coordination": {"cycle_s": 100, "offset_s": 20}}
        splits = {f"phase.{n + 1}.split_s": (15, 45, 15, 25)[n % 4] for n in range(8)}
        overrides = plan | splits | (settings or {})
        return load_scenario("nema", volume_vph=volume_vph, overrides=overrides)

    return make


@pytest.fixture
def site():
    """A site from {approach: (lanes, volumes)} and {phase: (movements, green, other keys)}."""

    def make(approaches, phases, control="fixed", rings=None):
        return Scenario.model_validate(
            {
                "run": {"warmup_s": 0},
                "traffic": {"left_factor": 1, "right_factor": 1},
                "signal": {"control": control, **({"rings": rings} if rings else {})},
                "approach": {
                    name: {"lanes": lanes.split(), "volume_vph": volumes}
                    for name, (lanes, volumes) in approaches.items()
                },
                "phase": {
                    number: {"movements": movements.split(), "green_s": green_s, **dict(*other)}
                    for number, (movements, green_s, *other) in phases.items()
                },
            }
        )

    return make
