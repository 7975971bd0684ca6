"""Small logs whose greens and cycles are worked out by hand beside each test."""

import numpy as np
import pandas as pd
import pytest

from sumoplug.analysis.measures.signal_log import SignalLog

TWO_PHASE = (((2,), (4,)),)
NEMA = (((1, 2), (3, 4)), ((5, 6), (7, 8)))


def log_of(*greens):
    """Log (phase, begin, end[, termination]) greens, each with 4 s of yellow and 1 s of red."""
    rows = []
    for phase, begin, end, *why in greens:
        rows.append((begin, 1, phase))
        if end is not None:
            times = [*((end, c) for c in (*why, 7, 8)), (end + 4, 9), (end + 4, 10), (end + 5, 11)]
            rows += [(time, code, phase) for time, code in times]
    frame = pd.DataFrame(rows, columns=["time_s", "code", "parameter"])
    return frame.sort_values("time_s", kind="stable")


def phases(log, start=0, end=np.inf):
    return pd.DataFrame(log.phase_measures(start, end)).set_index("phase")


def test_a_long_cycle_that_straddles_the_end_of_the_period_counts_in_full():
    events = log_of(
        *[(2, 0, 10), (4, 15, 25), (2, 30, 50, 4), (4, 55, 65, 5)],
        *[(2, 70, 130, 5), (4, 135, 165, 4), (2, 170, None)],
    )
    log = SignalLog(events, TWO_PHASE)
    # Cycles begin at 30 and 70 and last 40 and 100 s. Two terminations come before 100 s.
    assert log.run_measures(20, 100) == {"cycle_s": 70, "cycles": 2, "max_out_share": 0.5}
    table = phases(log, 20, 100)
    assert table.loc[2].to_dict() == pytest.approx(
        {
            "greens": 2,
            "green_s": 40,
            "green_per_cycle_s": 40,
            "split": 90 / 140,
            "green_share": 80 / 120,
            "gap_outs": 1,
            "max_outs": 0,
            "force_offs": 0,
        }
    )
    assert table.split.sum() == pytest.approx(1)
    assert log.cycles(50, 100).to_numpy().tolist() == [[30, 40, False], [70, 100, True]]


def test_a_skipped_phase_counts_zero_in_its_split_but_not_in_its_green():
    events = log_of(
        *[(4, 0, 5), (1, 10, 16), (6, 10, 35), (2, 21, 35), (4, 40, 55)],
        *[(2, 60, 85), (6, 60, 85), (8, 90, 105), (2, 110, None)],
    )
    log = SignalLog(events, NEMA)
    assert log.cycles(0, 200).cycle_s.tolist() == [50, 50]
    table = phases(log)
    assert table.loc[1, ["green_s", "green_per_cycle_s", "split"]].tolist() == [6, 3, 0.11]
    assert table.loc[3, ["greens", "split"]].tolist() == [0, 0]
    assert np.isnan(table.green_s[3])


def test_rest_in_green_has_no_cycle_and_no_green_length():
    log = SignalLog(log_of((2, 0, None)), TWO_PHASE)
    assert log.run_measures(0, 900)["cycles"] == 0
    assert phases(log).loc[2, ["green_s", "split"]].isna().all()
    assert log.cycles(0, 900).empty


def test_a_single_barrier_group_cycles_when_the_ring_comes_round():
    events = log_of((1, 0, 5), (2, 10, 25), (1, 30, 35), (2, 40, 65), (2, 70, 85), (1, 90, None))
    assert SignalLog(events, (((1, 2),),)).cycles(0, 99).cycle_s.tolist() == [40, 20]


def test_three_groups_cycle_even_when_the_first_is_skipped():
    events = log_of((3, 0, 5), (1, 10, 15), (2, 20, 25), (3, 30, 35), (2, 40, 55), (1, 60, None))
    assert SignalLog(events, (((1,), (2,), (3,)),)).cycles(0, 99).cycle_s.tolist() == [30, 20]


def test_one_ring_backing_up_beside_a_green_crosses_no_barrier():
    events = log_of(
        (4, 0, 5), (2, 10, 20), (6, 10, 55), (1, 25, 30), (2, 35, 55), (4, 60, 65), (2, 70, None)
    )
    assert SignalLog(events, NEMA).cycles(0, 99).cycle_s.tolist() == [60]


def test_a_lagging_left_is_no_new_cycle_when_the_order_is_unknown():
    events = log_of(
        (4, 0, 5), (2, 10, 20), (5, 10, 20), (1, 25, 35), (6, 25, 35), (4, 40, 45), (2, 50, None)
    )
    assert SignalLog(events, NEMA, ordered=False).cycles(0, 99).cycle_s.tolist() == [40]


def test_nothing_is_measured_across_a_hole_in_the_log():
    greens = [(p, t + d, t + d + 10) for t in range(0, 300, 30) for p, d in ((2, 0), (4, 15))]
    events = log_of(*greens)
    events = events[~events.time_s.between(95, 185)]  # cuts a green of phase 2 at each end
    log = SignalLog(events, TWO_PHASE, breaks_s=[140])
    assert set(log.cycles(0, 300).cycle_s) == {30}
    assert phases(log).green_s.tolist() == [10, 10]


@pytest.mark.parametrize(
    ("lost_s", "begun"),
    [([70, 74, 75], 5), ([70, 90], 4), ([75, 90], 4)],
    ids=["its end", "its end and the next beginning", "its clearance and the next beginning"],
)
def test_a_green_that_lost_events_borrows_none_from_the_next(lost_s, begun):
    greens = [(p, t + d, t + d + 10) for t in range(0, 150, 30) for p, d in ((2, 0), (4, 15))]
    events = log_of(*greens)
    log = SignalLog(events[~((events.parameter == 2) & events.time_s.isin(lost_s))], TWO_PHASE)
    assert phases(log).loc[2, ["greens", "green_s", "split"]].tolist() == [begun, 10, 0.5]
    assert set(log.cycles(0, 150).cycle_s) == {30}


def test_successive_greens_join_into_one_right_of_way():
    log = SignalLog(log_of((5, 0, 5), (2, 10, 30), (2, 60, 80)), NEMA)
    joined = log.right_of_way([2, 5])
    assert (joined.begin_s.tolist(), joined.cleared_s.tolist()) == ([0, 60], [35, 85])
    assert log.right_of_way([3, 4]).begin_s.size == 0


def test_a_phase_without_red_clearance_needs_neither_10_nor_11():
    def log(clearance):
        rows = []
        for start_s in (0, 60, 120, 180):
            for phase, begin_s, end_s in (
                (2, start_s, start_s + 30),
                (4, start_s + 34, start_s + 56),
            ):
                rows += [(begin_s, 1, phase), (end_s, 4, phase), (end_s, 8, phase)]
                rows += [(end_s + 4, code, phase) for code in clearance]
                rows += [(end_s + 5, code, phase) for code in (43, 44, 89, 90)]
        events = pd.DataFrame(sorted(rows), columns=["time_s", "code", "parameter"])
        return SignalLog(events, TWO_PHASE)

    for clearance in ((9, 10, 11), (9, 12), (12,)):
        assert log(clearance).phase_measures(0, 240)["split"].tolist() == [34 / 60, 26 / 60]
