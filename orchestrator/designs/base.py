"""What every design has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from solvers import Cases, InputError
from solvers.settings import Section

MAX_ROWS = 5_000_000
MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class Design:
    cases: Cases
    units: Mapping[str, str]


class DesignSettings(Section, ABC):
    kind: str

    @abstractmethod
    def build(self, folder: Path) -> Design:
        """The rows, in design order. Paths start at `folder`."""


def check_size(rows: int, values_per_row: int) -> None:
    """Refuse a design that is too large, from its counts, before it is built."""
    if rows > MAX_ROWS or rows * values_per_row > MAX_VALUES:
        count = f"{rows:,}" if rows < 10**18 else "more than 1e18"
        raise InputError(
            "design",
            f"has {count} rows of {values_per_row} values; the limit is {MAX_ROWS:,} rows and "
            f"{MAX_VALUES:,} values. Use fewer levels, or split the study",
        )
