import json

import numpy as np
import pytest

from sumoplug import InputError, calibrate, load_scenario, simulate
from sumoplug.simulation.sumo import cache


def one_approach(saturation_vph, step_s):
    """Saturate a left, a through and a shared lane of nema, with other greens than the rig's."""
    others = {f"approach.{name}": False for name in ("WB", "NB", "SB")}
    others |= {f"phase.{number}": False for number in (1, 3, 4, 6, 7, 8)}
    return load_scenario(
        "nema",
        overrides={
            **others,
            "traffic.saturation_vphpl": saturation_vph,
            "traffic.right_factor": 0.85,
            "run": {"step_s": step_s, "warmup_s": 240, "period_s": 2700, "drain_s": 0},
            "approach.EB": {"length_m": 250, "left_pocket_m": False},
            "approach.EB.volume_vph": {"L": 1150, "T": 2000, "R": 300},
            "signal": {"control": "fixed", "rings": [[[2, 5]]]},
            "phase.*.green_s": 35,
        },
    )


def discharge_vph(result, lane, phase):
    """Time the headways after the fourth vehicle of each green, as a field study would."""
    events, vehicles = result.events, result.vehicles
    starts_s = events.query("code == 1 and parameter == @phase and time_s > 240")["time_s"]
    crossed_s = np.sort(vehicles.loc[vehicles["lane"] == lane, "stopline_s"])
    queues = [crossed_s[(crossed_s > s) & (crossed_s <= s + 35)][3:] for s in starts_s[:-1]]
    return 3600 / np.concatenate([np.diff(queue) for queue in queues]).mean()


@pytest.mark.parametrize(("saturation_vph", "step_s"), [(1500, 1.0), (1800, 0.5), (2100, 1.0)])
@pytest.mark.slow
def test_queues_discharge_within_3_percent_in_a_real_run(saturation_vph, step_s):
    result = simulate(one_approach(saturation_vph, step_s))
    shared = result.vehicles.query("lane == 'EB3'")
    rights = (shared["movement"] == "EBR").mean()
    factors = {("EB1", 5): 0.95, ("EB2", 2): 1, ("EB3", 2): 1 / (1 - rights + rights / 0.85)}
    for (lane, phase), factor in factors.items():
        assert discharge_vph(result, lane, phase) == pytest.approx(
            saturation_vph * factor, rel=0.03
        )


def test_measured_lost_time_gives_the_capacity_of_a_real_run():
    fixed = {"signal.control": "fixed", "phase.*.green_s": 25, "approach.*.length_m": 150}
    run = {"period_s": 3600, "drain_s": 0}
    scenario = load_scenario("basic", volume_vph=1000, overrides={**fixed, "run": run})
    lane = calibrate(scenario).lanes.iloc[0]
    served_vph = simulate(scenario).vehicles["stopline_s"].between(300, 3900).sum() / 2
    capacity_vph = lane["saturation_vph"] * (30 - lane["lost_time_s"]) / 60
    assert served_vph == pytest.approx(capacity_vph, rel=0.02)


def test_a_rate_that_drivers_cannot_reach_is_refused():
    overrides = {"traffic.saturation_vphpl": 2400, "approach.*.speed_kph": 15, "run.step_s": 1}
    with pytest.raises(InputError, match="no nearer to 2400"):
        calibrate(load_scenario("basic", overrides=overrides))


@pytest.mark.slow
def test_the_shipped_fits_are_those_of_a_fresh_calibration(script):
    shipped = json.loads(cache.SHIPPED_FILE.read_text(encoding="utf-8"))
    fresh = script("renew_fits")["refit"]()
    assert fresh.keys() == shipped.keys(), "run: python scripts/renew_fits.py"
    for key, value in fresh.items():
        assert shipped[key] == pytest.approx(value, rel=1e-3)


def test_an_even_mix_of_turns_at_a_factor_of_1_discharges_within_3_percent():
    shared = {"lanes": ["L", "TR"], "volume_vph": {"L": 50, "T": 600, "R": 900}}
    overrides = {"traffic.right_factor": 1, "approach.EB": shared}
    result = simulate(load_scenario(one_approach(1500, 0.5), overrides=overrides))
    assert discharge_vph(result, "EB2", 2) == pytest.approx(1500, rel=0.03)


def test_each_lane_group_discharges_at_its_own_rate():
    """A double left that is faster than the through lane, and a right turn that is much slower."""
    approach = {
        "lanes": ["L", "L", "T", "R"],
        "volume_vph": {"L": 2200, "T": 900, "R": 700},
        "turn_saturation_vphpl": {"L": 1995, "R": 1000},
    }
    overrides = {"approach.EB": approach, "run.period_s": 1800}
    result = simulate(load_scenario(one_approach(1500, 1.0), overrides=overrides))
    rates_vph = {("EB1", 5): 1995, ("EB2", 5): 1995, ("EB3", 2): 1500, ("EB4", 2): 1000}
    for (lane, phase), rate_vph in rates_vph.items():
        assert discharge_vph(result, lane, phase) == pytest.approx(rate_vph, rel=0.03)


def test_a_turns_rate_that_drivers_cannot_reach_is_refused_by_its_key():
    overrides = {"approach.EB.turn_saturation_vphpl.L": 2400, "traffic.vehicle_length_m": 7}
    with pytest.raises(InputError, match=r"approach.EB.turn_saturation_vphpl.L: .* 2400 veh/h"):
        calibrate(load_scenario(one_approach(1500, 1.0), overrides=overrides))
