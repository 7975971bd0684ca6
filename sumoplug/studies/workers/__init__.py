"""The processes that simulate, and the store of the runs that they have made."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.studies.workers.cluster import DaskPool as DaskPool
    from sumoplug.studies.workers.fingerprints import (
        fingerprint as fingerprint,
        versions as versions,
    )
    from sumoplug.studies.workers.job import Columns as Columns, Job as Job, Outcome as Outcome
    from sumoplug.studies.workers.linked_run import execute_linked as execute_linked
    from sumoplug.studies.workers.pool import (
        LocalPool as LocalPool,
        Pool as Pool,
        core_count as core_count,
    )
    from sumoplug.studies.workers.process import Worker as Worker
    from sumoplug.studies.workers.shipping import Parcel as Parcel, ship as ship
    from sumoplug.studies.workers.store import Store as Store, pack as pack
    from sumoplug.studies.workers.worker import describe as describe
else:
    __getattr__, __dir__ = open_lazily(__name__)
