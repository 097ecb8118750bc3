"""Formulas of the study file, as the orchestrator compiles them for this package."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Expression(Protocol):
    """Picklable, and evaluated on whole columns."""

    @property
    def text(self) -> str: ...

    @property
    def names(self) -> frozenset[str]: ...

    def __call__(self, values: Any) -> NDArray[np.float64]: ...


class Formulas(Protocol):
    """Both raise ValueError, with the remedy, for bad text or a name that is not `known`."""

    def value(self, text: str, known: Iterable[str]) -> Expression: ...

    def margins(self, text: str, known: Iterable[str], staged: Iterable[str]) -> list[Expression]:
        """For each alternative of a condition, a value that is at most 0 just where it holds."""
