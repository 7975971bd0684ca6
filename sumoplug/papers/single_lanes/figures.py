"""The account of method that the ``delay`` and ``oversaturation`` reports share."""

from sumoplug.drawing import Section, Table
from sumoplug.results import Tables


def method_section(tables: Tables) -> Section:
    """Say how expected delay and capacity were measured."""
    capacity = tables["capacity"].rename(columns={"green_s": "effective_green_s"})
    return Section(
        "How delay and capacity were measured",
        [
            "Near capacity one run's delay scatters by about half its mean. So each run's vehicles "
            "also pass through a point queue, and SUMO's difference from that queue is added to "
            "the queue's mean over hundreds of fresh draws. The result, SUMO's expected delay per "
            "vehicle, is what the scorecard and the sections above use; expected.csv has the plain "
            "mean beside it. Only Poisson arrivals are treated so. The warnings about seeds and "
            "the ranking below concern the plain means, which are far noisier.",
            "Models get the flow that was asked for and the measured saturation flow. Their "
            "effective green is the one that gives the capacity of this sweep's saturated greens, "
            "or the calibrated one where those number fewer than 200. Vehicles held outside the "
            "network are part of the design, and their wait counts.",
            Table(
                capacity,
                "Capacity by calibration, and as served in greens that began with a long queue.",
                {"calibrated_vph": 1, "served_vph": 1},
            ),
        ],
    )
