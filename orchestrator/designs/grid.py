"""Every combination of some lists of values."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from orchestrator.designs.base import Design, DesignSettings, check_size
from orchestrator.errors import suggestion
from solvers import Cases, InputError
from solvers.settings import Integer, Section

LARGEST_EXACT_INTEGER = 2**53


class EvenSteps(Section):
    start: float
    stop: float
    count: Integer = Field(ge=2)


Levels = Annotated[list[int | float | str], Field(min_length=1)] | EvenSteps


class Grid(DesignSettings):
    values: dict[str, Levels] = Field(min_length=1)
    units: dict[str, str] = Field(default_factory=dict)

    def build(self, folder: Path) -> Design:
        for name in self.units.keys() - self.values.keys():
            raise InputError(
                f"design.units.{name}", f"no such input; {suggestion(name, self.values)}"
            )
        counts = [v.count if isinstance(v, EvenSteps) else len(v) for v in self.values.values()]
        rows = math.prod(counts)
        check_size(rows, len(counts))
        columns, run = {}, rows
        for (name, levels), count in zip(self.values.items(), counts, strict=True):
            run //= count  # the last key varies fastest
            columns[name] = np.tile(np.repeat(_array(name, levels), run), rows // (run * count))
        return Design(Cases(columns, rows), self.units)


def _array(name: str, levels: Levels) -> NDArray[Any]:
    if isinstance(levels, EvenSteps):
        return np.linspace(levels.start, levels.stop, levels.count)
    key = f"design.values.{name}"
    if len({isinstance(level, str) for level in levels}) > 1:
        raise InputError(key, "mixes numbers and text; write numbers without quotes")
    if any(isinstance(level, int) and abs(level) > LARGEST_EXACT_INTEGER for level in levels):
        raise InputError(key, "a whole number beyond 2**53 is not exact; write it like 1e17")
    return np.array(levels)
