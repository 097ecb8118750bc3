"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


# No fast math: a stiff beam's forces are small differences, which must not be reordered.
def compiled(function: F) -> F:
    # numba's cache misses an edit to a callee in another file; a new name cannot be stale.
    function.__qualname__ += f"_{_DIGEST}"
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inner(function: F) -> F:
    """A function that only compiled code calls; it is cached as a part of its caller."""
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    # Without reference counts, passing an array costs no atomic operations.
    options["_nrt"] = False
    return cast(F, numba.njit(error_model="numpy", **options)(function))
