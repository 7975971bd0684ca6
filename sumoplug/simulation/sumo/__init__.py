"""Start SUMO's programs, and remember what they are slow to make."""

from sumoplug.simulation.sumo.cache import (
    SHIPPED_FILE as SHIPPED_FILE,
    afresh as afresh,
    cached as cached,
)
from sumoplug.simulation.sumo.process import (
    Backend as Backend,
    Connection as Connection,
    binary as binary,
    environment as environment,
    free_backend as free_backend,
    load_libsumo as load_libsumo,
    run_program as run_program,
    session as session,
    splits_path as splits_path,
)
