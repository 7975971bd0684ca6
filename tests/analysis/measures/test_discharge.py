"""Queue discharge from logs that are written by hand, so that every figure is arithmetic."""

import numpy as np
import pandas as pd
import pytest

from sumoplug import InputError, load_scenario
from sumoplug.analysis.measures.discharge import cut_off_table, discharge_table, find_queues
from sumoplug.analysis.measures.early_gap_outs import cut_off_greens
from sumoplug.analysis.measures.traffic_settings import matching_traffic

EVEN = (4, 7, 9, 11, 13, 15, 17, 19)  # when each vehicle leaves the loop, which it holds for 1 s
SLOW_FOURTH = (4, 7, 9, 13, 15, 17, 19, 21)
LOOP = pd.DataFrame({"phase": [2], "channel": [1], "function": ["Presence"]})
BOTH = pd.DataFrame({"phase": 2, "channel": [1, 9], "function": ["Presence", "Advance"]})


def log(queues, *, holds_s=1.0, green_s=30):
    """Give a green every 100 s, each with the queue that arrived from 60 s before it."""
    rows = [(0, 1, 2), (green_s, 8, 2)]
    for cycle, leaves_s in enumerate(queues, 1):
        begin_s = 100 * cycle
        rows += [(begin_s, 1, 2), (begin_s + green_s, 8, 2)]
        for place, leave_s in enumerate(leaves_s):
            passes_s = begin_s - 65 + 5 * place
            on_s = begin_s + leave_s - holds_s if place else begin_s - 60
            rows += [(passes_s, 82, 9), (passes_s + 0.3, 81, 9)]
            rows += [(on_s, 82, 1), (begin_s + leave_s, 81, 1)]
    return pd.DataFrame(sorted(rows), columns=["time_s", "code", "parameter"])


def test_headways_start_up_and_cut_offs_by_hand():
    queues = find_queues(log([EVEN, EVEN, EVEN, SLOW_FOURTH] * 10), BOTH)
    row = discharge_table(queues).iloc[0]
    assert (row["queues"], row["shortfall"]) == (40, "none")
    # One headway in twenty is 4 s, and the others are 2 s.
    assert row["headway_s"] == pytest.approx(2.1)
    assert row["headway_sd_s"] == pytest.approx(2 * np.sqrt(0.05 * 0.95 * 200 / 199))
    assert row["long_headway_share"] == pytest.approx(0.05)
    assert (row["first_vehicle_s"], row["start_up_s"]) == pytest.approx((4, 11.5 - 8))
    cut = cut_off_table(queues, (1.5, 2, 3))
    assert cut["cut_off_share"].tolist() == [1, 0.25, 0]
    # As scipy's binomtest(10, 40).proportion_ci(method="wilson") gives it.
    assert cut.iloc[1, -2:].tolist() == pytest.approx([0.1419, 0.4019], abs=1e-4)


def test_a_queue_is_chosen_by_its_arrivals_and_not_by_its_gaps():
    gappy, short = (4, 7, 14, 16, 18, 20, 22, 24), EVEN[:6]
    queues = find_queues(log([gappy] * 20 + [short] * 20), BOTH)
    assert discharge_table(queues).loc[0, ["queues", "headway_s"]].tolist() == [20, 3]
    assert cut_off_table(queues, [5])["cut_off_share"].tolist() == [1]


def test_a_green_that_ends_early_keeps_its_queue_but_not_its_later_headways():
    queues = find_queues(log([SLOW_FOURTH] * 20, green_s=11.5), BOTH)
    assert discharge_table(queues).loc[0, ["queues", "headway_s"]].tolist() == [20, 2]
    assert cut_off_table(queues, [2.5])["cut_off_share"].tolist() == [1]


def test_a_period_and_a_hole_leave_queues_out():
    queues = find_queues(log([EVEN] * 30), BOTH, start_s=550, end_s=2550, breaks_s=[980])
    assert len(queues[0].passed_s) == 19


def test_a_stop_line_loop_alone_needs_a_long_wait_in_heavy_traffic():
    light = discharge_table(find_queues(log([EVEN] * 40), LOOP)).iloc[0]
    assert (light["queues"], light["shortfall"]) == (0, "few_queues")
    assert "without advance detectors" in light["note"]
    # 18 vehicles in every 100 s put about 11 behind one that has waited for 60 s.
    heavy = discharge_table(find_queues(log([range(4, 40, 2)] * 40, green_s=39), LOOP)).iloc[0]
    assert (heavy["by_advance"], heavy["headway_s"]) == (False, 2)


@pytest.mark.parametrize(
    ("events", "shortfall", "gaps"),
    [
        (log([EVEN] * 20, holds_s=1.9), "joins_vehicles", 3),
        (log([(4, 7, 9, 20, 22, 24, 26)] * 20), "queues_end_early", 0),
        (log([EVEN] * 20).query("parameter != 1"), "silent", 0),
        (log([EVEN] * 20).query("code > 80"), "few_queues", 0),
        (log([]).iloc[:0], "silent", 0),
    ],
)
def test_a_detector_that_cannot_time_a_queue_gives_no_headway(events, shortfall, gaps):
    queues = find_queues(events, BOTH)
    row = discharge_table(queues).iloc[0]
    assert (row["shortfall"], len(cut_off_table(queues))) == (shortfall, gaps)
    assert np.isnan(row["headway_s"])
    assert matching_traffic(queues).settings == {}


def test_a_table_without_functions_is_refused():
    with pytest.raises(InputError, match="detectors: no column function"):
        find_queues(log([EVEN]), BOTH.drop(columns="function"))


def test_only_a_gap_out_that_leaves_a_vehicle_behind_cuts_off_a_queue():
    rows = []
    for begin_s, reason in ((300, 4), (400, 4), (500, 5), (600, 4)):
        rows += [(begin_s, 1, 2), (begin_s + 20, reason, 2), (begin_s + 20, 8, 2)]
        rows.append((begin_s + 25, 11, 2))
    events = pd.DataFrame(rows, columns=["time_s", "code", "parameter"])
    # Cut off; through on yellow; due after the green; left by a max-out.
    vehicles = pd.DataFrame(
        {"movement": "EBT", "arrival_s": [310, 415, 421, 510], "stopline_s": [402, 422, 502, 602]}
    )
    found = cut_off_greens(load_scenario("basic"), events, vehicles)
    assert found.share == 0.25
    assert found.phases["cut_off_greens"].tolist() == [1, 0]
    in_sumo = load_scenario("basic", overrides={"signal.control": "sumo"})
    assert np.isnan(cut_off_greens(in_sumo, events, vehicles).share)
