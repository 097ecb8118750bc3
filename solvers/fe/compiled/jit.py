"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything but "no NaN" and "no infinity": a diverging iteration has to stay visible.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": _FAST_MATH}
_INNER: dict[str, Any] = _OPTIONS | {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def compiled(function: F) -> F:
    # numba's cache misses an edit to a callee in another file; a new name cannot be stale.
    function.__qualname__ += f"_{_DIGEST}"
    return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: F) -> F:
    """A function that only compiled code calls; it is cached as a part of its caller."""
    return cast(F, numba.njit(**_INNER)(function))


def inlined(function: F) -> F:
    """A formula for one point, which must be inlined for its loop to be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))
