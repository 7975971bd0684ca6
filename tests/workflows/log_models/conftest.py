"""Logs of our own runs in SUMO, whose settings are known."""

import pytest

import sumoplug
from sumoplug.studies.sweeps.assemble import Assembler

TIMING = {
    1: {"min_green_s": 4, "passage_s": 1.5, "max_green_s": 12, "yellow_s": 3, "red_s": 1},
    2: {"min_green_s": 12, "passage_s": 2.7, "max_green_s": 30, "yellow_s": 4.5, "red_s": 1.5},
    3: {"min_green_s": 5, "passage_s": 2.0, "max_green_s": 14, "yellow_s": 3.5, "red_s": 0.5},
    4: {"min_green_s": 7, "passage_s": 1.2, "max_green_s": 25, "yellow_s": 4, "red_s": 2},
}
TIMING |= {number + 4: own for number, own in TIMING.items()}
PLAN = {
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 90, "offset_s": 25},
    **{f"phase.{n}.split_s": (14, 36, 15, 25)[(n - 1) % 4] for n in TIMING},
}


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Run a testbed once, and give its scenario and result folder."""
    done = {}

    def run(name, base="nema", volume_vph=None, **overrides):
        if name not in done:
            period = {"run": {"warmup_s": 0, "period_s": 1800, "drain_s": 0}}
            scenario = sumoplug.load_scenario(
                base, volume_vph=volume_vph, overrides=period | overrides
            )
            out = tmp_path_factory.mktemp(name) / "run"
            with pytest.MonkeyPatch.context() as patch:  # the models take longer than the run
                patch.setattr(Assembler, "_set_beside_models", lambda *_: float("nan"))
                sumoplug.run(scenario, out=out, report=False)
            done[name] = scenario, out
        return done[name]

    return run


@pytest.fixture(scope="session")
def free(simulated):
    timing = {f"phase.{n}.{key}": value for n, own in TIMING.items() for key, value in own.items()}
    return simulated("free", **timing, volume_vph=700)


@pytest.fixture(scope="session")
def coordinated(simulated):
    return simulated("coordinated", **PLAN, volume_vph=800)
