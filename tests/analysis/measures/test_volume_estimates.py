"""Volumes from a log: one written by arithmetic, and then SUMO's."""

import numpy as np
import pandas as pd
import pytest

from sumoplug.analysis import calibrate_start_losses, estimate_volumes, measure_run
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from sumoplug.simulation import simulate

LOOPS = {2: [7]}


def log(clears_s=13.7, cycles=12):
    """Phase 2 is green for 25 s of each minute, and six cars leave in 1.7 + 6 × 2 s."""
    rows = []
    for start_s in range(60, 60 * cycles, 60):
        rows += [(start_s + t, code, 2) for t, code in [(0, 1), (25, 7), (25, 8), (30, 11)]]
        rows += [(start_s - 10, 82, 7), (start_s + clears_s, 81, 7)]
    return pd.DataFrame(sorted(rows), columns=["time_s", "code", "parameter"])


def estimate(events, loops=LOOPS, **options):
    return estimate_volumes(events, loops, 100, 700, **options).iloc[0]


def test_both_estimates_by_arithmetic():
    row = estimate(log())
    assert row["estimated_volume_vph"] == pytest.approx(360)
    assert (row["saturated_green_s"], row["preceding_red_s"]) == pytest.approx((13.7, 35))
    assert row["tti_volume_vph"] == pytest.approx(1800 * 10.7 / 45.7)
    assert not row["estimate_is_lower_bound"]
    assert not row["tti_is_lower_bound"]


def test_a_queue_that_never_clears_gives_flagged_lower_bounds():
    events = log()
    row = estimate(events[~events["code"].isin([81, 82]) | (events["time_s"] == 50)])
    assert row["estimate_is_lower_bound"]
    assert row["tti_is_lower_bound"]
    assert row["estimate_note"] == "the queue did not clear"


def test_one_failed_green_bounds_ttis_estimate_but_not_the_count():
    events = log()
    row = estimate(events[~events["time_s"].isin([313.7, 350])])
    assert (row["tti_is_lower_bound"], row["estimate_is_lower_bound"]) == (True, False)
    assert row["estimated_volume_vph"] == pytest.approx(6 * (8 * 6 + 19))  # 25.3 + 12 s of flow


def test_order_and_repeated_rows_do_not_matter():
    events = log()
    doubled = pd.concat([events, events[events["code"] > 80]]).iloc[::-1]
    assert estimate(doubled)["estimated_volume_vph"] == pytest.approx(360)


def test_a_lost_off_event_costs_one_queue_and_invents_none():
    events = log()
    row = estimate(events[events["time_s"] != 313.7])
    assert row["estimated_volume_vph"] == pytest.approx(360 - 5 * 6)


@pytest.mark.parametrize(
    ("loops", "note"),
    [({2: [7, 8]}, "logged nothing"), ({2: []}, "no presence loop"), ({4: [7]}, "no green")],
)
def test_no_estimate_says_why(loops, note):
    row = estimate(log(), loops)
    assert np.isnan(row["estimated_volume_vph"])
    assert note in row["estimate_note"]


def test_permitted_lefts_and_setback_loops_get_no_estimate():
    settings = {"phase.5": False, "phase.2.permitted": ["EBL"], "phase.4.detector.setback_ft": 99}
    rows = estimate_volumes(log(), load_scenario("nema", overrides=settings), 100, 700)
    notes = rows.set_index("phase")["estimate_note"]
    assert "permitted lefts" in notes[2]
    assert "no presence loop" in notes[4]


def counts(volume_vph, phase=2):
    return pd.DataFrame({"phase": [phase], "start_s": 100, "end_s": 700, "volume_vph": volume_vph})


def test_calibration_finds_the_losses_that_match_a_count():
    losses = calibrate_start_losses(log(), LOOPS, counts(300))
    assert losses.loc[0, "tti_start_loss_s"] == pytest.approx(13.7 - 35 * 300 / 1500)
    row = estimate(log(), start_losses=losses)
    assert (row["estimated_volume_vph"], row["tti_volume_vph"]) == pytest.approx((300, 300))
    assert calibrate_start_losses(log(), LOOPS, counts(1700)).iloc[0, 1:].isna().all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: estimate(log().drop(columns="code")), "no column code"),
        (lambda: estimate_volumes(log(), LOOPS, 700, 100), "each end after its start"),
        (lambda: calibrate_start_losses(log(), LOOPS, counts(-1)), "0 or more"),
        (lambda: calibrate_start_losses(log(), LOOPS, counts("many")), "0 or more"),
        (lambda: calibrate_start_losses(log(), LOOPS, counts(300, 6)), "phase 6"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()


def phases(name, volume_vph):
    run = simulate(load_scenario(name, volume_vph=volume_vph, gap_s=3), seed=1)
    return measure_run(run.scenario, run.events, run.vehicles)["phases"]


@pytest.mark.parametrize("volume_vph", [300, 1000])
def test_simulated_volumes_are_within_5_per_cent_and_10_on_lefts(volume_vph):
    rows = phases("nema", volume_vph)
    errors = (rows["estimated_volume_vph"] / rows["volume_vph"] - 1).abs()
    through, left = errors.groupby(rows["phase"] % 2).mean()
    assert through < 0.05
    assert left < 0.10


def test_beyond_capacity_the_estimates_are_low_and_flagged():
    rows = phases("basic", 1150)
    assert (rows["max_outs"] > 0).all()
    assert rows[["estimate_is_lower_bound", "tti_is_lower_bound"]].all(axis=None)
    assert (rows["estimated_volume_vph"] < rows["volume_vph"]).all()
    assert (rows["tti_volume_vph"] < rows["volume_vph"]).all()


def one_long_actuation(on_s, off_s):
    rows = [(0, 1, 2), (on_s, 82, 1), (off_s, 81, 1), (off_s + 10, 8, 2)]
    return pd.DataFrame(rows, columns=["time_s", "code", "parameter"])


def test_unsigned_columns_and_a_phases_own_saturation_flow():
    events = one_long_actuation(10, 30).astype("uint8")
    # Twenty seconds of discharge hold 10 vehicles at 1800 veh/h, and 8 at 1440.
    assert estimate_volumes(events, {2: [1]}, 0, 3600).estimated_volume_vph[0] == 10
    slower = estimate_volumes(events, {2: [1]}, 0, 3600, saturation_vphpl={2: 1440})
    assert slower.estimated_volume_vph[0] == 8
    assert not slower.estimate_is_doubtful[0]


def test_a_loop_that_may_be_stuck_is_flagged():
    assert estimate_volumes(one_long_actuation(10, 2000), {2: [1]}, 0, 3600).estimate_is_doubtful[0]
