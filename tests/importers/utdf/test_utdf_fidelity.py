"""Synchro's saturation flows are kept, and whatever an import leaves out is named."""

import pytest

from sumoplug.errors import InputError
from sumoplug.importers import import_utdf
from sumoplug.importers.utdf.file import UtdfFile
from sumoplug.importers.utdf.importer import import_signal
from sumoplug.scenario.lanes import lane_saturation_vph

SECTIONS = {
    "Network": ("DATA", {"Metric": "0"}),
    "Links": ("NB,EB", {"Speed": "35,35"}),
    "Lanes": (
        "NBT,NBR,EBL,EBT,EBR",
        {
            "Lanes": "1,0,2,3,1",
            "Shared": "2,,0,0,",
            "Phase1": "4,,2,2,2",
            "Volume": "150,50,200,600,100",
            "numDetects": "1,,1,1,1",
            "DetectSize1": "40,,40,40,40",
        },
    ),
    "Timeplans": ("DATA", {"Control Type": "1"}),
    "Phases": (
        "D2,D4,D17",
        {"MinGreen": "9,5", "MaxGreen": "40,20", "VehExt": "3,3", "Yellow": "4,4", "AllRed": "1,1"},
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(tail="", **changes):
        """Import a small signal with rows added or replaced, as in Lanes={"Peds": "5,,,,"}."""
        lines = []
        for section, (columns, rows) in SECTIONS.items():
            heading, node = ("", "") if section == "Network" else ("INTID,", "1,")
            lines += [f"[{section}]", f"RECORDNAME,{heading}{columns}"]
            for record, cells in (rows | changes.get(section, {})).items():
                lines.append(f"{record},{node}{cells}")
        (tmp_path / "city.csv").write_text("\n".join([*lines, tail]), encoding="utf-8")
        return import_utdf(tmp_path / "city.csv", 1)

    return read


def group_rates_vph(scenario):
    """Total the lanes of NBT, EBL, EBT and EBR."""
    rates = lane_saturation_vph(scenario)
    groups = (["NB1"], ["EB1", "EB2"], ["EB3", "EB4", "EB5"], ["EB6"])
    return [sum(rates[lane] for lane in group) for group in groups]


@pytest.mark.parametrize("heavy", ["0,0,0,0,0", "10,10,10,10,10", "2,20,8,2,15"])
def test_each_lane_group_has_its_satflow_whatever_its_trucks(read, heavy):
    rows = {"SatFlow": "1700,0,3433,*4500,1583", "HeavyVehicles": heavy}
    rates_vph = group_rates_vph(read(Lanes=rows).scenario)
    assert rates_vph == pytest.approx([1700, 3433, 4500, 1583], rel=0.001)


@pytest.mark.parametrize(
    ("rows", "ideal_vph"),
    [
        ({}, 1900),
        ({"IdealFlow": "2000,2000,2000,2000,2000"}, 2000),
        # Synchro writes 0.98 for 2000 veh/h in an 11 ft lane, which the HCM lowers by a thirtieth.
        ({"IdealFlow": ",".join(["2000"] * 5), "HeadwayFact": ",".join(["0.98"] * 5)}, 1933),
    ],
)
def test_without_satflow_the_ideal_flow_is_lowered_for_turns_and_lane_use(read, rows, ideal_vph):
    factors = [1 / (0.75 + 0.25 / 0.85), 2 * 0.97 * 0.95, 3 * 0.91, 0.85]
    assert group_rates_vph(read(Lanes=rows).scenario) == pytest.approx(
        [ideal_vph * factor for factor in factors], rel=0.003
    )


def test_a_turn_with_no_traffic_yet_still_slows_for_the_corner(read):
    rows = {"Volume": "150,50,200,600,0", "SatFlow": "1700,0,3433,4500,1900"}
    assert read(Lanes=rows).scenario.saturation_vphpl("EBR") == 1900 * 0.85


@pytest.mark.parametrize("control", ["2", "3"])
@pytest.mark.parametrize(("plan", "main"), [({"Reference Phase": "408"}, 4), ({}, 2)])
def test_the_signal_returns_to_its_main_street_uncalled(read, control, plan, main):
    imported = read(Timeplans={"Control Type": control, **plan}, Phases={"Recall": "0,0"})
    recalls = {number: phase.recall for number, phase in imported.scenario.phase.items()}
    assert recalls == {2: "none", 4: "none", main: "max"}
    assert any(f"Phase {main} has no recall in the file" in text for text in imported.warnings)


def test_a_bay_with_no_lanes_in_it_is_no_pocket(read):
    scenario = read(Lanes={"Storage": ",,200,,150", "StLanes": ",,2,,0"}).scenario
    east = scenario.approach["EB"]
    assert (east.left_pocket_m, east.right_pocket_m) == (60.96, None)


def test_the_networks_growth_applies_where_a_movement_has_none(read):
    assert read(Network={"growth": "1.5"}).scenario.flows_vph()["EBT"] == 900


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Lanes": {"Storage": ",,,150,", "StLanes": ",,,1,"}}, "EBT's 150 ft bay is dropped"),
        ({"Lanes": {"Storage": ",80,,,"}}, "NBR's 80 ft bay is dropped"),
        ({"Phases": {"MaxGreen": "40,20,15"}}, "Phase 17 is dropped"),
        ({"Lanes": {"Phase2": ",,,,17"}}, "phase 17, which is above 16"),
        ({"Phases": {"MaxGreen2": "55,0"}}, "Row MaxGreen2 of [Phases]"),
        ({"Lanes": {"Phase5": ",,,,4"}}, "Row Phase5 of [Lanes]"),
        ({"tail": "[Preempts]\nRECORDNAME,INTID,DATA\nTrack,1,1"}, "Section [Preempts]"),
        ({"tail": "[Nodes]\nINTID,TYPE\n1,3"}, "says that it is no signal"),
        ({"Lanes": {"SatFlowPerm": ",,*900,,"}}, "put in for SatFlowPerm on EBL"),
        ({"Lanes": {"SatFlow": "600,,,,"}}, "Against SatFlow, saturation flows are: NBT +44 %"),
        ({"Lanes": {"Width": "9,9,9,9,9"}}, "do not allow for Width"),
        ({"Lanes": {"DetectType1": "7,,3,3,3"}}, "NBT's DetectType1 of 7"),
        ({"Lanes": {"Right Channeled": ",,,,4"}}, "EBR's channel is dropped"),
        ({"Lanes": {"Add Lanes": ",,,,1"}}, "the Add Lanes row: EBR"),
        ({"Links": {"Grade": "-6,0"}}, "the Grade row: NB"),
        (
            {
                "Timeplans": {"Control Type": "0"},
                "Phases": {"Walk": ",7", "DontWalk": ",18", "PedCalls": ",5"},
            },
            "need 25 s, so its 20 s green is made that long",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_dropped_or_changed_is_named_and_only_then(read, changes, message):
    assert message in read(**changes).text.replace("\n#  ", "")
    assert message not in read().text.replace("\n#  ", "")


def test_traffic_whose_only_phase_is_above_16_is_refused(read):
    with pytest.raises(InputError, match="NBT has traffic but no timed phase from 1 to 16"):
        read(Lanes={"Phase1": "17,,2,2,2"}, Phases={"MaxGreen": "40,,20"})


def test_a_real_signal_with_an_ideal_flow_of_2000(field_dir):
    imported = import_signal(UtdfFile(field_dir / "utdf" / "phoenix_35th.csv"), "14")
    assert imported.scenario.approach["WB"].saturation_vphpl == round(1895 * 1.02)
    rates = lane_saturation_vph(imported.scenario)
    assert [rates[f"WB{n}"] for n in (1, 2, 3)] == pytest.approx([1801, 1895, 1611], abs=1)
    assert rates["NB2"] + rates["NB3"] + rates["NB4"] == pytest.approx(5118, rel=0.001)
    assert "not one that we know" not in imported.text.replace("\n#  ", "")
