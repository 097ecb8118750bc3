"""Builds a solver from the keys of `[solver]`, and solves without a campaign."""

import time

import numpy as np
import psutil

from solvers import Cases, Problem, Workspace
from solvers.registry import solver_class


def cases_of(**columns):
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    return Cases(arrays, len(next(iter(arrays.values()))))


def build(folder, cases, model=None, **keys):
    solver_type = solver_class(keys["kind"])
    inputs = {name: column[:1] for name, column in cases.columns.items()}
    solver = solver_type(solver_type.Settings.model_validate(keys), Problem(folder, model, inputs))
    solver.check(cases)
    return solver


def solve(solver, cases, folder, scratch=None):
    folders = [folder / "tasks" / str(row) for row in range(len(cases))]
    return solver.solve(cases, Workspace(folders, scratch))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
