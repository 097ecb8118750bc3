"""Small models, and measures of a mesh that owe nothing to the code under test."""

import copy
from pathlib import Path

import numpy as np

from solvers import Cases, Problem
from solvers.pile.model import PileModel

CONCRETE = {"kind": "elastic", "E": 3e7, "nu": 0.2}
MARL = {
    "kind": "two-layer",
    "E": 1e6,
    "nu": 0.3,
    "f": 0.5,
    "yield_stress": 2000,
    "hardening_modulus": 5e4,
    "law": "time",
    "A": 3e-7,
    "n": 1,
    "m": -0.8,
}
MODEL = {
    "pile": {"material": "concrete", "diameter": 1, "embedded_length": 5},
    "ground": {"layers": [{"material": "marl"}]},
    "meshing": {"density": 0.5},
    "materials": {"concrete": CONCRETE, "marl": MARL},
    "load": {"horizontal": 100, "duration": 0},
}


def edited(model, changes):
    """A copy with new values at dotted keys. None removes a key."""
    model = copy.deepcopy(model)
    for key, value in changes.items():
        *parents, last = key.split(".")
        table = model
        for parent in parents:
            table = table[parent]
        if value is None:
            del table[last]
        else:
            table[last] = value
    return model


def cases(**columns):
    arrays = {name: np.array(values) for name, values in columns.items()}
    return Cases(arrays, max(map(len, arrays.values()), default=1))


def pile_model(changes=None, inputs=None, model=MODEL, folder=Path()):
    first = (inputs or cases()).take([0]).columns
    return PileModel(Problem(folder, edited(model, changes or {}), first))


def plan_area_and_inertia(corners):
    """Of anticlockwise polygons (n, vertices, 2+): area, and second moment about x = 0."""
    x, y = corners[..., 0], corners[..., 1]
    next_x, next_y = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    cross = x * next_y - next_x * y
    return cross.sum(axis=1) / 2, (cross * (x**2 + x * next_x + next_x**2)).sum(axis=1) / 12
