"""What the `surrogates` package needs from `solvers`, which it may not import."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orchestrator.fields import Fields, with_readings
from solvers import Cases, Cause, Solver, Workspace
from solvers.formula import Formula
from solvers.formula.margins import alternatives
from surrogates.base import OVERLOADED, Columns, Floats
from surrogates.formulas import Expression


class Compiler:
    def value(self, text: str, known: Iterable[str]) -> Expression:
        formula = Formula(text)
        formula.require(known)
        formula.varies_by_stage(())
        return formula

    def margins(self, text: str, known: Iterable[str], staged: Iterable[str]) -> list[Expression]:
        margins, known, staged = alternatives(text), set(known), set(staged)
        for margin in margins:
            margin.require(known)
            margin.varies_by_stage(staged)
        return [*margins]


@dataclass(frozen=True)
class Unstored:
    """An instant solver as a picklable function of a batch of points. A failed case gives NaN."""

    solver: Solver[Any]
    fields: Fields = field(default_factory=dict)

    def __call__(self, inputs: Columns) -> dict[str, Floats]:
        cases = Cases(inputs, len(next(iter(inputs.values()))))
        results = self.solver.solve(with_readings(self.fields, cases), Workspace())
        overloaded = [row for row, f in results.failures.items() if f.cause == Cause.OVERLOAD]
        if lost := list(results.failures.keys() - overloaded):
            for values in results.values.values():
                values[lost] = np.nan
        if overloaded:
            results.values[OVERLOADED] = np.bincount(overloaded, minlength=len(cases)).astype(float)
        return results.values

    def only(self, outputs: Container[str]) -> "Unstored":
        return replace(self, solver=self.solver.only(outputs))
