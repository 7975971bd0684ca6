"""What the ``delay`` and ``oversaturation`` studies share: single lanes under fixed time."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.single_lanes.figures import method_section as method_section
    from sumoplug.papers.single_lanes.lanes import (
        MODELS as MODELS,
        ON_WARNINGS as ON_WARNINGS,
        Lanes as Lanes,
    )
    from sumoplug.papers.single_lanes.measures import measure as measure
    from sumoplug.papers.single_lanes.names import CHAIN as CHAIN, DELAY as DELAY, LOAD as LOAD
    from sumoplug.papers.single_lanes.point_queue import (
        Signal as Signal,
        delays_s as delays_s,
        draw_arrivals_s as draw_arrivals_s,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
