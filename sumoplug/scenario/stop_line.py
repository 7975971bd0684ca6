"""Where a loop at the stop line must lie for SUMO's drivers to stand on it."""

# They wait 1 m short of the line, so a loop that ends within this distance may never see them.
_UNSEEN_M = 2.0


def laid_setback_m(length_m: float, setback_m: float) -> float:
    """Give the setback at which a loop is laid in SUMO, in a testbed or in a user's network."""
    if setback_m + length_m < _UNSEEN_M:
        return _UNSEEN_M
    return setback_m
