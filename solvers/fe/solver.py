"""The bundled kernel as a solver."""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.base import Case, Cases, Floats, Problem, Results, Solver, Workspace
from solvers.failures import Cause, Failure, InputError
from solvers.fe import export
from solvers.fe.body import State
from solvers.fe.freedoms import check_supports
from solvers.fe.full import FullBody
from solvers.fe.histories import events, solve_histories
from solvers.fe.increments import Stepper
from solvers.fe.settings import KernelSettings
from solvers.fe.team import Team
from solvers.pile.model import PileModel
from solvers.pile.structure import OUTPUTS, Indices

# Raise this when a change to the kernel moves answers by more than its tolerance.
VERSION = 1


class KernelSolver(Solver[KernelSettings]):
    Settings = KernelSettings

    def __init__(self, settings: KernelSettings, problem: Problem) -> None:
        super().__init__(settings, problem)
        self.model = PileModel(problem)
        self.outputs = dict(OUTPUTS)
        self.batch_size = 1 if self.model.structure_inputs else 64
        self._prepared: tuple[list[Any], FullBody] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_prepared": None}

    def identity(self) -> dict[str, Any]:
        return {
            "kernel": VERSION,
            "model": self.model.identity(),
            "tolerance": self.settings.tolerance,
        }

    def check(self, cases: Cases) -> None:
        self.model.check(cases)
        try:
            check_supports(self.model.structure(cases.case(0)).mesh)
        except Failure as failure:
            raise InputError("model", failure.message) from None

    def order(self, cases: Cases) -> Indices:
        """Equal structures together, and within them histories that begin alike."""
        history = events(*self.model.history(cases))
        return np.lexsort([*history.T[::-1], self._structure_numbers(cases)])

    def solve(self, cases: Cases, workspace: Workspace) -> Results:
        loads, durations = self.model.history(cases)
        values = {name: np.full(loads.shape, np.nan) for name in OUTPUTS}
        results = Results(values, self.model.failures(cases))
        structures = self._structure_numbers(cases)
        structures[list(results.failures)] = -1
        for number in np.unique(structures[structures >= 0]):
            rows = np.flatnonzero(structures == number)
            part = self._solve_alike(cases.case(rows[0]), loads[rows], durations[rows])
            for name, column in part.values.items():
                values[name][rows] = column
            results.failures |= {int(rows[row]): why for row, why in part.failures.items()}
        return results

    def export(self, case: Case, path: Path) -> list[Path]:
        export.check_suffix(path)
        cases = Cases({name: np.array([value]) for name, value in case.items()}, 1)
        for failure in self.model.failures(cases).values():
            raise failure
        body, states = self.body(case), list[State]()
        with threadpool_limits(1):
            results = solve_histories(
                Stepper(body, self.settings),
                *self.model.history(cases),
                at_stage_end=lambda rows, stage, state: states.append(state),
            )
        for failure in results.failures.values():
            raise failure
        return export.write_stages(body, states, path)

    def body(self, case: Case) -> FullBody:
        """The case's structure, factorised. The latest is kept."""
        key = [case[name] for name in self.model.structure_inputs]
        if self._prepared is None or self._prepared[0] != key:
            like = self._prepared[1] if self._prepared else None
            team = like.team if like else Team(self.settings.cpus)
            self._prepared = key, FullBody(self.model.structure(case), team, like)
        return self._prepared[1]

    def _solve_alike(self, case: Case, loads: Floats, durations: Floats) -> Results:
        try:
            # The team's threads are the only ones.
            with threadpool_limits(1):
                return solve_histories(Stepper(self.body(case), self.settings), loads, durations)
        except MemoryError:
            failure = Failure(Cause.MEMORY, "out of memory; use a coarser mesh or fewer workers")
        except Failure as raised:
            failure = raised
        return Results({}, dict.fromkeys(range(len(loads)), failure))

    def _structure_numbers(self, cases: Cases) -> Indices:
        if not self.model.structure_inputs or not len(cases):
            return np.zeros(len(cases), dtype=np.intp)
        inputs = np.column_stack([cases.columns[name] for name in self.model.structure_inputs])
        return np.unique(inputs, axis=0, return_inverse=True)[1].ravel()
