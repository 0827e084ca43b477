"""The decorators of every Numba kernel. Importing this module loads Numba.

The cache on disk only saves time, so no fault in it may end a run: the kernel is compiled instead.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    # Unpickling a damaged file can raise almost anything, hence the broad catches.

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            # The index is written first, and might be left pointing at the code of an older source.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL and with NumPy's rules for division by zero."""
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # Neither the package's folder nor the user's can be written.
        kernel._cache = _ForgivingCache(function)
    return kernel


inlined: Any = numba.njit(inline="always", error_model="numpy")
"""For a small helper whose body must be part of its caller's loop, so that the loop vectorises."""
