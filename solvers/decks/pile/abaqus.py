"""The pile deck for Abaqus/Standard: its two-layer viscoplastic material, in days."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from solvers.decks.pile import dilatation, head
from solvers.decks.pile.cards import node_set, row
from solvers.decks.pile.layers import Layer, branches, creeps, plasticity
from solvers.decks.pile.writer import Writer
from solvers.failures import InputError
from solvers.pile.structure import Material, TwoLayer

# The share of a history's creep that may fall within a change of load.
INSTANT_SHARE = 1e-4
SHORTEST_SHARE = 1e-30
# Below this, more than a thousandth of the creep comes within even the shortest increment.
LOWEST_M = -0.9


class AbaqusWriter(Writer):
    def check(self) -> None:
        super().check()
        for region, material in self.materials.items():
            if isinstance(material, TwoLayer) and creeps(material) and material.m < LOWEST_M:
                raise InputError(
                    f"model.materials.{region}.m",
                    f"below {LOWEST_M}, creep starts too abruptly for Abaqus's increments;"
                    ' use the solver "fe" or "calculix"',
                )

    def layers(self, material: Material) -> list[Layer]:
        if not (isinstance(material, TwoLayer) and creeps(material)):
            return branches(material)
        law = f"*VISCOUS, LAW={material.law.upper()}"
        constants = row(material.A, material.n, material.m, material.f)
        return [Layer(material.E, material.nu, (*plasticity(material), law, constants))]

    def missing_stiffness(self) -> sparse.csr_array | None:
        if self.structure.element == "b-bar":
            return None
        bulk = {region: Layer(each.E, each.nu).bulk for region, each in self.materials.items()}
        return dilatation.variation_rows(self.mesh, self.by_brick(bulk))

    def cap(self) -> Iterator[str]:
        yield from ("*NODE", row(self.reference, *head.centre(self.mesh).tolist()))
        yield from node_set("CAP_REFERENCE", [self.reference - 1])
        yield "*RIGID BODY, REF NODE=CAP_REFERENCE, PIN NSET=HEAD"

    def cap_freedom(self, axis: int) -> tuple[int, int]:
        return self.reference, axis + 1

    def instant(self, start: float) -> float:
        """So short that it does not matter whether the material creeps in a static step."""
        if not self.creeping:
            return 1.0
        shortest = min((each for each in self.durations if each > 0), default=1.0)
        if start > 0:
            return 1e-8 * shortest
        return shortest * min(1e-8, max(INSTANT_SHARE ** (1 / self.power), SHORTEST_SHARE))

    def hold(self, start: float, duration: float) -> Sequence[str]:
        """Creep is fastest at first, so start well below an even share of transformed time."""
        count = self.creep_increments(start, duration)
        begin, end = self.transformed(start), self.transformed(start + duration)
        even = (self.power * (begin + (end - begin) / count)) ** (1 / self.power) - start
        first = max(min(even, duration / count) / count, SHORTEST_SHARE * duration)
        control = row(first, duration, 1e-5 * first, duration / count)
        return f"*VISCO, CETOL={row(self._strain_scale() / count**2)}", control

    def _strain_scale(self) -> float:
        """The largest load, borne by the ground over the pile's width and four times that depth."""
        width = np.ptp(self.mesh.points[self.probe.nodes], axis=0).max()
        stress = max(map(abs, self.loads)) / (4 * width**2) or 1.0
        return float(stress / max(material.E for material in self.creeping))

    def field_output(self) -> Sequence[str]:
        # Each step's end, for those who keep the files to look at.
        return (
            "*OUTPUT, FIELD, VARIABLE=PRESELECT, FREQUENCY=999999",
            "*OUTPUT, HISTORY, FREQUENCY=0",
        )
