"""A valid scenario never crashes: it gives finite figures, or says why it cannot.

The scenarios are written as a user would, with keys left out and integers for floats. For a long
search, set SUMOPLUG_EXAMPLES to a factor on the number of examples; they are then drawn afresh.
"""

import math
import os
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings, strategies as st
from pydantic import ValidationError

import sumoplug
from sumoplug import InputError, Scenario, TimingLimits
from sumoplug._core.movements import Movement, conflict
from sumoplug.analysis.sites.site import Site
from sumoplug.simulation.traffic.demand import draw_vehicles
from sumoplug.workflows.recommending.limits import cautions, phase_ranges
from sumoplug.workflows.recommending.max_greens import MaxGreenSearch
from sumoplug.workflows.recommending.proposal import _check as check_can_be_timed

FACTOR = int(os.environ.get("SUMOPLUG_EXAMPLES", "1"))
LANES = [
    "T", "L", "R", "LT", "TR", "LR", "LTR", "T T", "L T", "L R", "L TR", "LT TR", "LT R", "T R",
    "L T TR", "L T R", "L LT TR R", "L L T T T R", "L LR R",
]  # fmt: skip
STANDARD = {1: "WBL", 2: "EBT EBR", 3: "NBL", 4: "SBT SBR"}
STANDARD |= {5: "EBL", 6: "WBT WBR", 7: "SBL", 8: "NBT NBR"}


def examples(count):
    return settings(
        max_examples=count * FACTOR,
        derandomize=FACTOR == 1,
        database=None,
        deadline=None,
        phases=[Phase.generate],  # an example takes too long to shrink
        suppress_health_check=list(HealthCheck),
    )


def number(low, high):
    return st.integers(math.ceil(low), int(high)) | st.floats(low, high).map(lambda x: round(x, 1))


def table(**optional):
    return st.fixed_dictionaries({}, optional=optional)


def rarely(values):
    return st.one_of(st.just({}), st.just({}), st.just({}), values)


DETECTOR = table(
    length_ft=number(0, 80),
    setback_ft=st.just(0) | number(0, 150),
    mode=st.sampled_from(["presence", "presence", "pulse"]),
    extend=st.sampled_from([True, True, False]),
)
TIMING = table(
    min_green_s=number(1, 15),
    max_green_s=number(15, 70),
    passage_s=number(0, 6),
    yellow_s=number(2, 6),
    red_s=number(0, 3),
    recall=st.sampled_from(["none", "min", "max"]),
    locking=st.booleans(),
    dual_entry=st.booleans(),
    detector=DETECTOR | st.lists(DETECTOR, min_size=1, max_size=2),
)
VOLUME_DENSITY = table(
    added_initial_s=number(0, 3),
    max_initial_s=number(0, 15),
    min_gap_s=number(0, 4),
    time_before_reduction_s=number(0, 15),
    time_to_reduce_s=number(0, 20),
)
CROSSING = st.fixed_dictionaries(
    {"walk_s": number(1, 10)},
    optional={
        "ped_clearance_s": number(0, 30),
        "pedestrians_per_h": number(0, 300),
        "ped_recall": st.booleans(),
    },
)
PROFILE = st.lists(
    st.fixed_dictionaries({"duration_s": number(30, 600)}, optional={"factor": number(0, 2)}),
    max_size=3,
)


@st.composite
def approaches(draw, *, fitted):
    """With `fitted`, keep to the drivers whose calibration ships with the package."""
    load = draw(st.sampled_from([0, 0.02, 0.3, 0.3, 0.7, 0.7, 1, 2]))
    names = draw(st.lists(st.sampled_from(["EB", "WB", "NB", "SB"]), min_size=1, unique=True))
    result = {}
    for name in names:
        lanes = draw(st.sampled_from(LANES)).split()
        volumes = {}
        for turn in sorted(set("".join(lanes))):
            capacity_vph = 1800 / len(names) * sum(1 / len(k) for k in lanes if turn in k)
            if draw(st.integers(0, 5)):
                volumes[turn] = draw(number(0.5 * load * capacity_vph, load * capacity_vph + 1))
        own = draw(table(right_on_red=st.booleans(), length_m=number(100, 600)))
        own |= draw(rarely(table(heavy_pct=number(0, 30), peak_hour_factor=number(0.7, 1))))
        if not fitted:
            own |= draw(table(speed_mph=number(15, 60), saturation_vphpl=number(1400, 2100)))
        if "L" in lanes and len(set(lanes)) > 1:
            own |= draw(table(left_pocket_m=number(70, 80)))
        result[name] = {"lanes": lanes, "volume_vph": volumes, **own}
    return result


def standard_plan(draw, movements):
    phases = {
        n: {"movements": [m for m in own.split() if m in movements]} for n, own in STANDARD.items()
    }
    for left, through, facing in ((1, 6, 2), (5, 2, 6), (3, 8, 4), (7, 4, 8)):
        mode = draw(st.sampled_from(["protected", "permitted", "both", "flashing arrow"]))
        if mode != "protected":
            host = facing if mode == "flashing arrow" else through
            phases[host]["permitted"] = phases[left]["movements"]
        if mode == "permitted":
            del phases[left]
    for number_, right in ((1, "NBR"), (3, "EBR")):
        if number_ in phases and right in movements and draw(st.booleans()):
            phases[number_]["overlaps"] = [right]
    pairs = [[draw(st.permutations([n, n + 1])) for n in ring] for ring in ((1, 3), (5, 7))]
    return {n: own for n, own in phases.items() if any(own.values())}, pairs


def any_plan(draw, movements):
    """Put each movement in some phase of some ring, or else in a barrier group of its own."""
    rings, phases = [[[]] for _ in range(draw(st.integers(1, 3)))], {}
    for name in draw(st.permutations(movements)):
        ring, group = draw(st.sampled_from(rings)), draw(st.integers(0, len(rings[0]) - 1))
        joins = ring[group][-1:] if draw(st.booleans()) else []
        beside = joins + [n for other in rings if other is not ring for n in other[group]]
        clashes = any(
            conflict(Movement(name), Movement(m)) for n in beside for m in phases[n]["movements"]
        )
        yields = clashes and name[2] != "T" and draw(st.booleans())
        if clashes and not yields:
            for each in rings:
                each.append([])
            group, joins = -1, []
        if not joins:
            ring[group].append(len(phases) + 1)
            phases[len(phases) + 1] = {"movements": [], "permitted": []}
        phases[ring[group][-1]]["permitted" if yields else "movements"].append(name)
    return phases, rings


@st.composite
def scenarios(draw, *, controls=("actuated", "fixed", "feedback", "sumo"), simulated=False):
    fitted = simulated and FACTOR == 1
    data = {"approach": draw(approaches(fitted=fitted))}
    movements = sorted(
        {name + turn for name, own in data["approach"].items() for turn in "".join(own["lanes"])}
    )
    phases, rings = draw(st.sampled_from([standard_plan, standard_plan, any_plan]))(draw, movements)
    control = draw(st.sampled_from(["actuated", *controls]))
    for own in phases.values():
        own |= draw(TIMING) | draw(rarely(VOLUME_DENSITY)) | draw(rarely(CROSSING))
        if control == "fixed":
            own["green_s"] = draw(number(2, 50))
    data["phase"] = phases
    data["signal"] = {"control": control, "rings": rings}
    data["signal"] |= draw(table(simultaneous_gap_out=st.booleans(), red_revert_s=number(0, 5)))
    data["traffic"] = draw(table(arrivals=st.sampled_from(["poisson", "uniform", "bunched"])))
    data["traffic"] |= draw(rarely(table(profile=PROFILE, warmup_factor=number(0, 2))))
    data["run"] = draw(table(warmup_s=number(0, 400), period_s=number(20, 1200)))
    if simulated:
        data["run"] = {"warmup_s": 60, "period_s": 240, "drain_s": 400}
    if not fitted:
        data["run"] |= draw(rarely(table(step_s=st.sampled_from([0.2, 1]))))
    try:
        return Scenario.model_validate(data)
    except ValidationError:
        assume(False)


@pytest.fixture(autouse=True, scope="module")
def few_replications():
    with patch("sumoplug.analysis.predictor.trial._WORK_VEH", 1500):
        yield


@examples(40)
@given(scenarios())
def test_check_and_predict(scenario):
    assert all(hazard.message for hazard in sumoplug.check(scenario))
    for by_phase in (False, True):
        table = sumoplug.predict(scenario, by_phase=by_phase)
        figures = table.select_dtypes(float)
        assert not np.isinf(figures).any(axis=None)
        assert not (figures < -1e-9).any(axis=None)
        silent = table[figures.isna().all(axis=1) & (table["note"] == "")]
        assert silent.empty
    ours = sumoplug.predict(scenario).set_index("model").loc["sumoplug"]
    assert ours["note"] or (ours["cycle_s"] > 0 and ours["delay_s"] >= 0)


@examples(8)
@given(scenarios(controls=["actuated"]))
@pytest.mark.slow
def test_the_search_of_recommend(scenario):
    try:
        check_can_be_timed(scenario, 10)
    except InputError as error:
        assert "nothing to time" in str(error)
        return
    site = Site(scenario, scenario.flows_vph())
    ranges = phase_ranges(site, TimingLimits())
    assert all(cautions(scenario, ranges))
    search = MaxGreenSearch(site, ranges, 180)
    present = {(h.kind, h.phases, h.movements) for h in sumoplug.check(scenario)}
    for plan in (search.least_delay(), search.for_cycle(70)[0]):
        proposed = Scenario.model_validate(search.site(plan).scenario.model_dump())
        assert {(h.kind, h.phases, h.movements) for h in sumoplug.check(proposed)} <= present


@examples(3)
@given(scenarios(simulated=True))
@pytest.mark.slow
def test_run(tmp_path_factory, scenario):
    try:
        results = sumoplug.run(scenario, out=tmp_path_factory.mktemp("run"))
    except InputError as error:
        assert "SUMO's NEMA program cannot run" in str(error) or "saturation_vphpl" in str(error)
        return
    assert results.complete
    run, vehicles = results.runs.iloc[0], results["vehicles"]
    # A turning driver is due at the line a few seconds later than drawn, for slowing down.
    due_s = {vehicle.name: vehicle.due_s for vehicle in draw_vehicles(scenario, 1, 300)}
    assert {name for name, time_s in due_s.items() if 61 <= time_s < 290} <= set(
        vehicles["vehicle"]
    )
    assert vehicles["vehicle"].is_unique
    assert len(vehicles) == run["vehicles"] == results["movements"]["vehicles"].sum()
    assert vehicles["exit_s"].isna().sum() == run["unfinished_veh"]
    assert run["teleports"] == 0
    assert not np.isinf(results.runs.select_dtypes(float)).any(axis=None)
    assert vehicles.empty or math.isfinite(run["delay_s"])
    assert math.isfinite(run["cycle_s"]) or "cycles" in set(results.warnings["kind"])
