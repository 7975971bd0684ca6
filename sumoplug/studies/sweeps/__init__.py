"""Run the cases of an experiment, and join their runs into a result folder."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.studies.sweeps.plan import (
        JobMaker as JobMaker,
        Plan as Plan,
        hazards_of as hazards_of,
        plan_sweep as plan_sweep,
        pool_size as pool_size,
    )
    from sumoplug.studies.sweeps.running import run as run, shortfall as shortfall, sweep as sweep
else:
    __getattr__, __dir__ = open_lazily(__name__)
