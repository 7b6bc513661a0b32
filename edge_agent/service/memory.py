"""Keeps the running agent small: the solver's scratch memory goes back to the system."""

import ctypes
import os
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_BYTES = 64 * 1024


def keep_small() -> None:
    """Call this before NumPy is imported, and before any thread starts."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A huge page is resident as a whole, however little of it is used.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    if glibc := _glibc():
        # One heap, so that what one thread frees can serve another.
        glibc.mallopt(_M_ARENA_MAX, 1)
        # Left alone, both thresholds grow with the largest block that was ever freed.
        glibc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        glibc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_BYTES)


def give_back() -> None:
    """Return the free pages in the middle of the heap too, which `free` never does."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    """None with any other C library, which then keeps its own ways."""
    library = ctypes.CDLL(None)
    return library if hasattr(library, "gnu_get_libc_version") else None
