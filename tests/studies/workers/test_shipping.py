"""A user's strategy on its way to a worker: what arrives there, and what its hash sees."""

import random
import sys
from importlib import import_module

import numpy as np
import pytest

from sumoplug import InputError
from sumoplug.control.strategies import find_strategy
from sumoplug.studies.workers.shipping import ship, unpack


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    """Import a class `Mine` as a script would, from a module that a worker could import too."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def pack(top, expression):
        step = f"class Mine:\n def step(self, seen, _): seen.append({expression})"
        (tmp_path / "mine.py").write_text(f"{top}\n{step}", encoding="utf-8")
        try:
            return ship(find_strategy(import_module("mine").Mine))
        finally:
            del sys.modules["mine"]

    return pack


def seen_by(parcel, seed=1):
    seen = []
    unpack(parcel.text, "Mine", seed)().step(seen, 0)
    return seen[0]


def test_an_edit_of_a_cached_function_is_seen(shipped):
    top = "from functools import cache\n@cache\ndef power(n): return {} * power(n - 1) if n else 1"
    twos, threes = (shipped(top.format(base), "power(3)") for base in (2, 3))
    assert twos.digest != threes.digest
    assert (seen_by(twos), seen_by(threes)) == (8, 27)


def test_a_cached_property_arrives(shipped):
    top = "import functools\nclass Limit:\n @functools.cached_property\n def s(self): return 12"
    assert seen_by(shipped(top, "Limit().s")) == 12


def test_what_pickle_sends_by_name_is_refused(shipped):
    top = "class Limit:\n def __reduce__(self): return 'LIMIT'\nLIMIT = Limit()"
    with pytest.raises(InputError, match=r"mine\.LIMIT can be sent to a worker only by name"):
        shipped(top, "LIMIT")


@pytest.mark.parametrize(
    ("module", "generator"), [("random", random.Random), ("numpy.random", np.random.RandomState)]
)
def test_a_function_imported_from_random_draws_by_the_run_s_seed(shipped, module, generator):
    parcel = shipped(f"from {module} import random", "random()")
    for seed in (1, 2):
        assert seen_by(parcel, seed) == generator(seed).random()
    assert shipped(f"from {module} import random", "random()").digest == parcel.digest


def test_the_order_of_a_set_is_no_edit(shipped):
    """0 and 8 share a slot, so these sets keep two orders, as text does in two processes."""
    first, second, other = (
        shipped(f"PHASES = set({phases})", "PHASES") for phases in ([0, 8], [8, 0], [0, 7])
    )
    assert first.digest == second.digest != other.digest
    assert seen_by(first) == {0, 8}
