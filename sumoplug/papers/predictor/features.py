"""What a site has that could trouble a predictor."""

from sumoplug._core import Turn
from sumoplug.scenario import Scenario


def features(scenario: Scenario) -> list[str]:
    """Name the features of an intersection."""
    phases = scenario.phase.values()
    approaches = scenario.approach.values()
    protected = {name for phase in phases for name in phase.movements}
    permitted = {name for phase in phases for name in phase.permitted if name.turn is Turn.LEFT}
    groups = [group for ring in scenario.rings for group in ring]
    through = {
        n for n, p in scenario.phase.items() if any(m.turn is Turn.THROUGH for m in p.movements)
    }
    present = {
        "three approaches": len(approaches) == 3,
        "double left": any(approach.lanes.count("L") > 1 for approach in approaches),
        "left shares a lane": any(a.lanes[0].startswith("LT") for a in approaches),
        "permitted left": permitted - protected,
        "protected-permitted left": permitted & protected,
        "lagging left": any(g[0] in through and g[-1] not in through for g in groups if g),
        "split phasing": any(len(through.intersection(group)) > 1 for group in groups),
        "overlap": any(phase.overlaps for phase in phases),
        "right on red": any(approach.right_on_red for approach in approaches),
        "turn pocket": any(a.left_pocket_m or a.right_pocket_m for a in approaches),
        "heavy vehicles": any(scenario.heavy_share(name) for name in scenario.approach),
        "pedestrians": any(phase.has_pedestrians for phase in phases),
        "setback loops": any(loop.detector.setback_m for loop in scenario.loops),
        "recall": any(phase.recall != "none" for phase in phases),
    }
    return [name for name, found in present.items() if found]
