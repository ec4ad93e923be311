"""The options with which Numba compiles the inner loops, called kernels."""

from collections.abc import Callable
from typing import Any

import numba

# These fastmath flags allow sums to be reordered, so that loops can be vectorised. They
# leave out the flags that would assume that no value is infinite or NaN.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache on disk where some folder can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
