"""`[model]`, checked once, and then turned into a structure and a load history for any case."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from solvers.base import Case, Cases, Floats, Problem
from solvers.failures import Cause, Failure, InputError
from solvers.formula import FormulaError
from solvers.pile import materials, mesher
from solvers.pile.geometry import PileInGround
from solvers.pile.loading import Loading
from solvers.pile.mesh_files import digest, read_mesh
from solvers.pile.quantity import Columns, Quantity, Rule, as_json, quantities
from solvers.pile.settings import ModelSettings
from solvers.pile.structure import Mesh, Structure


class PileModel:
    """Raises pydantic's ValidationError for a wrong key or type, and else InputError."""

    def __init__(self, problem: Problem) -> None:
        if problem.model is None:
            raise InputError("model", "is missing; this solver needs a [model] table")
        self.settings = settings = ModelSettings.model_validate(dict(problem.model))
        self._materials = {f"model.materials.{k}": v for k, v in settings.materials.items()}
        for key, material in self._materials.items():
            materials.check_keys(key, material)
        self._site = PileInGround(settings) if settings.mesh is None else None
        self._loading = Loading(settings, problem.inputs)
        self._structural = dict(quantities("model", dict(settings) | {"load": None}))
        self._loads = dict(self._loading.quantities())
        for key, quantity in (self._structural | self._loads).items():
            _check_formula(key, quantity, problem.inputs, may_have_stages=key in self._loads)
        self._loading.check_stages(problem.inputs)
        self.structure_inputs = _names(self._structural.values())
        for rule in self._rules(problem.inputs):
            if rule.holds.ndim == 0 and not rule.holds:
                raise InputError(rule.key, rule.complaint(0))
        self._source = self._site or read_mesh(problem.folder, settings)
        self._meshed: tuple[mesher.Geometry, Mesh] | None = None

    def identity(self) -> dict[str, Any]:
        identity = as_json(self.settings)
        if isinstance(self._source, Mesh):
            identity.pop("mesh_units", None)
            return identity | {"mesh": digest(self._source)}
        return identity | {"meshing": as_json(self._source.meshing), "mesher": mesher.VERSION}

    def check(self, cases: Cases) -> None:
        """Raise InputError for a value out of range, or for an input that varies to no effect."""
        used = {*self.structure_inputs, *_names(self._loads.values())}
        for name, column in cases.columns.items():
            if name not in used and column.dtype.kind in "biuf" and _varies(column):
                raise InputError(
                    "model",
                    f"the input '{name}' varies, but no number in [model] uses it, so it cannot"
                    f' change the answer; use it in a formula (as in E = "{name}"), or remove it',
                )
        for rule in self._rules(cases.columns):
            rows = np.flatnonzero(rule.broken())
            if len(rows):
                count = f"{len(rows)} of the {len(cases)} cases break this"
                raise InputError(
                    rule.key, f"{rule.complaint(rows[0])} in row {rows[0] + 1} ({count})"
                )

    def failures(self, cases: Cases) -> dict[int, Failure]:
        """The cases that have a value out of range, in the structure or in the load history."""
        found: dict[int, Failure] = {}
        for rule in self._rules(cases.columns):
            for row in np.flatnonzero(rule.broken()).tolist():
                found.setdefault(row, _failure(rule, row))
        return found

    def structure(self, case: Case) -> Structure:
        columns = {name: np.array([case[name]]) for name in self.structure_inputs}
        for rule in self._structure_rules(columns):
            if not rule.holds.all():
                raise _failure(rule, 0)
        return Structure(
            mesh=self._mesh(columns),
            materials={
                name: materials.material(material, columns)
                for name, material in self.settings.materials.items()
            },
            element=self.settings.element,
            head=self.settings.head,
        )

    def history(self, cases: Cases) -> tuple[Floats, Floats]:
        """Loads on the whole pile (kN) and durations (days), both (cases, stages).

        A case with an impossible history is NaN throughout; `failures` says why.
        """
        loads, durations = self._loading.history(cases)
        possible = np.isfinite(loads) & np.isfinite(durations) & (durations >= 0)
        loads[~possible.all(axis=1)] = durations[~possible.all(axis=1)] = np.nan
        return loads, durations

    def _mesh(self, case: Columns) -> Mesh:
        if isinstance(self._source, Mesh):
            return self._source
        geometry = self._source.geometry(case)
        if self._meshed is None or self._meshed[0] != geometry:
            self._meshed = geometry, mesher.build_mesh(geometry)
        return self._meshed[1]

    def _structure_rules(self, columns: Columns) -> Iterator[Rule]:
        yield from _ranges(self._structural, columns)
        for key, material in self._materials.items():
            yield from materials.rules(key, material, columns)
        if self._site:
            yield from self._site.rules(columns)

    def _rules(self, columns: Columns) -> Iterator[Rule]:
        yield from self._structure_rules(columns)
        yield from _ranges(self._loads, columns)


def _check_formula(key: str, quantity: Quantity, inputs: Columns, may_have_stages: bool) -> None:
    try:
        formula = quantity.formula
        if "depth" in formula.names:
            raise FormulaError(
                "`depth` is reserved for numbers that vary with depth, which are not supported"
                " yet; use several layers, or give an input of that name another"
            )
        formula.require(inputs)
        if formula.is_condition:
            raise FormulaError("is a condition, not a number; use where(condition, a, b)")
        if formula(inputs).ndim == 2 and not may_have_stages:
            raise FormulaError("cannot change from stage to stage; use min() or max() of stages")
    except FormulaError as error:
        raise InputError(key, str(error)) from None


def _names(used: Iterable[Quantity]) -> tuple[str, ...]:
    return tuple(sorted({name for quantity in used for name in quantity.formula.names}))


def _ranges(by_key: dict[str, Quantity], columns: Columns) -> Iterator[Rule]:
    for key, quantity in by_key.items():
        values = quantity.formula(columns)
        yield Rule(key, values, quantity.range.holds(values), str(quantity.range))


def _failure(rule: Rule, row: int) -> Failure:
    return Failure(Cause.BAD_INPUT, f"{rule.key} {rule.complaint(row)}")


def _varies(column: Floats) -> bool:
    return not np.array_equal(column[1:], column[:-1], equal_nan=True)
