"""Keeping Python's garbage collector, and the allocator, from doing the same work again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_RARELY = 100_000  # new objects between collections. A large plan is a million, and none is garbage.
_PASSES = 100  # such collections between two that also walk what they kept


@cache
def reuse_memory() -> None:
    """Free one large block. Then glibc keeps the memory of smaller arrays, and does not map it afresh."""
    bytes(30_000_000)


@contextmanager
def rarely_collected() -> Iterator[None]:
    """Raise the collector's threshold for a while, unless it is high already or off."""
    before = gc.get_threshold()
    if low := 0 < before[0] < _RARELY:
        gc.set_threshold(_RARELY, _PASSES)
    try:
        yield
    finally:
        if low:
            gc.set_threshold(*before)
