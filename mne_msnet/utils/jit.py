"""How Numba compiles the inner loops, called kernels."""

import gc
import logging
import multiprocessing
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, event

# These fastmath flags allow sums to be reordered, so that loops can be vectorised. They
# leave out the flags that would assume that no value is infinite or NaN.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_kernels: set[Any] = set()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache on disk where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written
        compiled._cache = _OptionalCache(function)  # as Numba's cache=True does
    _kernels.add(compiled)
    return compiled


class _OptionalCache(caching.FunctionCache):
    """Numba's cache, except that a full disk is no error."""

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and could point to an older version's code.
            with suppress(OSError):
                self.flush()


class _CompileListener(event.Listener):
    """Announces the first compilation, and pauses the garbage collector during each.

    The compiler makes millions of objects, and would spend a tenth of its time in
    collections. Numba compiles in one thread at a time.
    """

    announced = False
    paused_for: Any = None

    def on_start(self, compilation: event.Event) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher not in _kernels:
            return
        # A worker process does not know the caller's log level.
        if not self.announced and multiprocessing.parent_process() is None:
            self.announced = True
            logging.getLogger("mne").info(
                "Compiling mne_msnet's numerical code, which takes some seconds. It is "
                "cached on disk, so this happens one time only."
            )
        if gc.isenabled():
            gc.disable()
            self.paused_for = dispatcher

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


_listener = _CompileListener()
event.register("numba:compile", _listener)
