"""Drivers that a file does not name can be told from regular ones that it names."""

import pytest

from sumoplug import InputError, Scenario, load_scenario


@pytest.mark.parametrize("named", [None, "regular", "field"])
def test_the_naming_of_drivers_survives_overrides_and_saving(named):
    scenario = load_scenario("basic", overrides={"traffic.drivers": named})
    changed = load_scenario(scenario, gap_s=2, overrides={"traffic.heavy_pct": 3})
    saved = Scenario.model_validate_json(changed.model_dump_json())
    brief = Scenario.model_validate(changed.model_dump(mode="json", exclude_defaults=True))
    for copy in (scenario, changed, saved, brief):
        assert copy.traffic.drivers == named
        assert copy.traffic.has_field_drivers == (named == "field")


def test_unknown_drivers_are_refused():
    with pytest.raises(InputError, match=r"traffic\.drivers: 'real' does not fit.*'field'"):
        load_scenario("basic", overrides={"traffic.drivers": "real"})
