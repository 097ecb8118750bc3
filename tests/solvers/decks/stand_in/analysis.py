"""The stand-in's analysis: bricks, their materials and their contact, written from the manual."""

import itertools
from typing import NamedTuple

import numpy as np

from tests.solvers.decks.stand_in.contact import Contact

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]] * 2)
CORNERS = np.column_stack([CORNERS, [-1] * 4 + [1] * 4])
EYE = np.eye(3)


class Frame(NamedTuple):
    step: int
    increment: int
    total_time: float
    step_time: float
    u: dict


class Solid:
    def __init__(self, model, elements, material, index):
        self.material, operators, volumes = material, [], []
        self.shear = material["E"] / (2 + 2 * material["nu"])
        self.bulk = material["E"] / (3 - 6 * material["nu"])
        six = np.repeat([model.stress.get(tuple(nodes), [0.0] * 6) for nodes in elements], 8, 0)
        self.initial = six[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
        for nodes in elements:
            full, volume = zip(
                *(gauss_point(model, nodes, at, index) for at in CORNERS), strict=True
            )
            trace = np.einsum("giid->gd", full)
            change = np.average(trace, axis=0, weights=volume) - trace
            if material["type"] == "C3D8I":
                operators += list(self.condensed(model, nodes, np.array(full), np.array(volume)))
            else:
                operators += list(full + np.einsum("ij,gd->gijd", EYE / 3, change))
            volumes += volume
        self.b, self.volume = np.array(operators).reshape(-1, len(index)), np.array(volumes)
        tensors, scalars = np.zeros((len(volumes), 3, 3)), np.zeros(len(volumes))
        self.state = self.trial = [(tensors, scalars), (tensors, scalars)]

    def condensed(self, model, nodes, full, volume):
        """With the nine incompatible modes 1 - xi^2 eliminated."""
        centre = np.array([model.points[node] for node in nodes]).T @ CORNERS / 8
        slopes = CORNERS[:, :, None] * np.linalg.inv(centre) / volume[:, None, None]
        modes = np.einsum("ia,gkj->gijka", EYE, slopes).reshape(8, 3, 3, 9)
        modes = modes + modes.transpose(0, 2, 1, 3)
        mean = np.einsum("ij,gkkm->gijm", EYE, modes) * (self.bulk - 2 * self.shear / 3)
        stress = (2 * self.shear * modes + mean) * volume[:, None, None, None]
        own, coupling = (np.einsum("gijm,gijd->md", stress, each) for each in (modes, full))
        return full - modes @ np.linalg.solve(own, coupling)

    def stiffness(self):
        b = self.b.reshape(len(self.volume), 9, -1) * np.sqrt(self.volume)[:, None, None]
        trace, b = b[:, ::4].sum(axis=1), b.reshape(self.b.shape)
        return 2 * self.shear * b.T @ b + (self.bulk - 2 * self.shear / 3) * trace.T @ trace

    def forces(self, u, start, end):
        strain = (self.b @ u).reshape(-1, 3, 3)
        dilation = np.einsum("gii->g", strain)[:, None, None] * EYE
        pressure = np.einsum("gii->g", self.initial)[:, None, None] * EYE / 3
        stress, self.trial, first = pressure + self.bulk * dilation, [], self.initial - pressure
        f = self.material.get("f", 0)
        for share, flow, (old, amount) in zip(
            (1 - f, f), (self.slip, self.creep), self.state, strict=True
        ):
            shear = share * self.shear
            deviator, first = first + 2 * shear * (strain - dilation / 3 - old), 0
            mises = np.sqrt(1.5 * np.sum(deviator**2, axis=(1, 2))) + 1e-100
            more = flow(mises, 3 * shear, amount, start, end) if share else 0 * amount
            if share and "cohesion" in self.material:
                # Tresca's hexagon, but the flow potential is a circle.
                used = np.ptp(np.linalg.eigvalsh(deviator), axis=1) / 2 / self.material["cohesion"]
                more = mises * (1 - 1 / np.maximum(used, 1)) / (3 * shear)
            step = 1.5 * (more / mises)[:, None, None] * deviator
            self.trial.append((old + step, amount + more))
            stress = stress + deviator - 2 * shear * step
        return (stress * self.volume[:, None, None]).ravel() @ self.b

    def slip(self, mises, modulus, amount, start, end):
        if "table" not in self.material:
            return 0 * amount
        stress, strain = np.array(self.material["table"]).T
        reach = mises + modulus * amount
        strength = np.interp(reach, stress + modulus * strain, stress)
        return np.maximum((reach - strength) / modulus - amount, 0)

    def creep(self, mises, modulus, amount, start, end):
        a, n, power = self.material["A"], self.material["n"], self.material["m"] + 1

        def gained(stress):
            rate = a * stress**n / power
            if self.material["law"] == "TIME":
                return rate * (end**power - start**power)
            return (amount ** (1 / power) + rate ** (1 / power) * (end - start)) ** power - amount

        low, high = 0 * mises, mises
        for _ in range(30):
            middle = (low + high) / 2
            above = middle + modulus * gained(middle) > mises
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return (mises - high) / modulus


def gauss_point(model, nodes, corner, index):
    factors = 1 + CORNERS * corner / np.sqrt(3)
    local = CORNERS * factors.prod(axis=1, keepdims=True) / factors / 8
    jacobian = np.array([model.points[node] for node in nodes]).T @ local
    gradient = np.zeros((3, 3, len(index)))
    for node, slope in zip(nodes, local @ np.linalg.inv(jacobian), strict=True):
        for axis in range(3):
            gradient[axis, :, index[node, axis + 1]] += slope
    return (gradient + gradient.transpose(1, 0, 2)) / 2, np.linalg.det(jacobian)


def constraints(model):
    """Each eliminated degree of freedom as a sum of others, none of them eliminated."""
    tied = {
        (node, dof): {(n, d): -c / lead for n, d, c in rest}
        for (node, dof, lead), *rest in model.equations
    }
    for reference, nodes in model.rigid:
        for node, axis in itertools.product(nodes, range(3)):
            turns = np.cross(EYE, np.subtract(model.points[node], model.points[reference]))
            moves = {(reference, 4 + about): turns[about, axis] for about in range(3)}
            tied[node, axis + 1] = moves | {(reference, axis + 1): 1.0}
    assert not tied.keys() & (model.held | {key for terms in tied.values() for key in terms})
    return tied


def unknowns(model):
    """The index of each active degree of freedom, and the matrix from free ones to all."""
    solid = {node for elements, _ in model.solids for nodes in elements for node in nodes}
    active = {(node, dof) for node in solid for dof in (1, 2, 3)}
    active |= {(node, dof) for node, _ in model.rigid for dof in range(1, 7)}
    active |= {
        (n, dof) for name, (dof, _) in model.springs.items() for (n,) in model.elements[name]
    }
    index = {key: position for position, key in enumerate(sorted(active))}
    spread, tied = np.eye(len(index)), constraints(model)
    for key, terms in tied.items():
        spread[index[key], [index[other] for other in terms]] = list(terms.values())
    return index, spread[
        :, [index[key] for key in index if key not in tied and key not in model.held]
    ]


def step_times(first, period, _, most):
    time, size = 0.0, first
    while time < period * (1 - 1e-9):
        yield time, (time := min(time + size, period))
        size = min(1.5 * size, most)


def solve(model):
    """The converged frames, and the error that ended the analysis, if any."""
    index, spread = unknowns(model)
    solids = [Solid(model, elements, material, index) for elements, material in model.solids]
    springs = np.zeros(len(index))
    for name, (dof, stiffness) in model.springs.items():
        springs[[index[node, dof] for (node,) in model.elements[name]]] = stiffness
    matrix = np.diag(springs) + sum(solid.stiffness() for solid in solids)
    contact = Contact(model, index, solids)
    matrix += contact.stiffness()
    flexibility = spread @ np.linalg.solve(spread.T @ matrix @ spread, spread.T)
    (u, before), clock, frames = np.zeros((2, len(index))), 0.0, []
    for number, step in enumerate(model.steps, 1):
        after, period = np.array([step["loads"].get(key, 0.0) for key in index]), step["control"][1]
        for increment, (start, end) in enumerate(step_times(*step["control"]), 1):
            if increment > step["limit"]:
                return frames, "TOO MANY INCREMENTS NEEDED TO COMPLETE THE STEP"
            for _ in range(2000):
                forces = sum(each.forces(u, clock + start, clock + end) for each in solids)
                load = after if step["at_once"] else before + (after - before) * end / period
                change = flexibility @ (load - forces - springs * u - contact.forces(u))
                u = u + change
                if np.abs(change).max() <= 1e-5 * np.abs(u).max() + 1e-12:
                    break
            else:
                return frames, "TOO MANY ATTEMPTS MADE FOR THIS INCREMENT"
            for solid in solids:
                solid.state = solid.trial
            contact.commit()
            values = {key: float(u[position]) for key, position in index.items()}
            nodal = {n: [values.get((n, dof), 0.0) for dof in (1, 2, 3)] for n in model.points}
            frames.append(Frame(number, increment, clock + end, end, nodal))
        before, clock = after, clock + period
    return frames, None
