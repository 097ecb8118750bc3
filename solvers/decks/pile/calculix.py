"""The pile deck for CalculiX: a plastic and a creeping layer of elements, in transformed time.

CalculiX integrates t^m badly near t = 0. In the time t^(m+1)/(m+1) the law has no such factor.
"""

from collections.abc import Iterator, Sequence

from scipy import sparse

from solvers.decks.pile import dilatation, head
from solvers.decks.pile.cards import equation, row
from solvers.decks.pile.layers import Layer, branches, creeps
from solvers.decks.pile.writer import Writer
from solvers.failures import InputError
from solvers.pile.structure import Material, TwoLayer

# For B-bar the springs take the bulk modulus, all but this share of the smaller modulus.
KEPT_BULK = 1e-9
# CalculiX resamples a longer table.
LONGEST_TABLE = 199


class CalculixWriter(Writer):
    # CalculiX gives a spring's node all three displacements, and two of them no stiffness.
    spring_supports = ("*BOUNDARY", "VOLUME, 2, 3")

    def check(self) -> None:
        super().check()
        for region, material in self.materials.items():
            if not isinstance(material, TwoLayer):
                continue
            key = f"model.materials.{region}"
            if creeps(material) and material.law == "strain" and material.m != 0:
                advice = 'use law = "time", or the solver "fe" or "abaqus"'
                raise InputError(f"{key}.law", f"CalculiX has no strain hardening; {advice}")
            if len(material.hardening) > LONGEST_TABLE:
                raise InputError(f"{key}.hardening", f"CalculiX takes {LONGEST_TABLE} rows at most")

    def layers(self, material: Material) -> list[Layer]:
        layers = branches(material, self._creep(material))
        if self.structure.element == "full":
            return layers
        return [each.with_bulk(KEPT_BULK * min(each.bulk, each.shear)) for each in layers]

    def _creep(self, material: Material) -> tuple[str, ...]:
        if not (isinstance(material, TwoLayer) and creeps(material)):
            return ()
        # A material with a larger m keeps a power of the transformed time, but a harmless one.
        m = (1 + material.m) / self.power - 1
        return "*CREEP, LAW=NORTON", row(material.A * self.power**m, material.n, m)

    def missing_stiffness(self) -> sparse.csr_array | None:
        if self.structure.element == "full":
            return None
        bulk = {
            region: Layer(each.E, each.nu).bulk - sum(layer.bulk for layer in self.layers(each))
            for region, each in self.materials.items()
        }
        return dilatation.mean_rows(self.mesh, self.by_brick(bulk))

    def cap(self) -> Iterator[str]:
        # Its *RIGID BODY follows finite rotations, which a small-strain model must not.
        centre, motion = head.centre(self.mesh).tolist(), head.motion(self.structure)
        yield from ("*NODE", row(self.reference, *centre), row(self.reference + 1, *centre))
        yield "*EQUATION"
        flat = []
        for node, axis in ((node, axis) for node in self.mesh.head.tolist() for axis in range(3)):
            if terms := self.terms(motion, 3 * node + axis, 1.0):
                yield from equation([(node + 1, axis + 1, -1.0), *terms])
            else:
                flat.append(row(node + 1, axis + 1, axis + 1))
        yield from ["*BOUNDARY", *flat] if flat else []

    def cap_freedom(self, axis: int) -> tuple[int, int]:
        return self.reference + axis // 3, axis % 3 + 1

    def instant(self, start: float) -> float:
        # Nothing creeps in a static step, but its time counts where a law still depends on time.
        timeless = len({material.m for material in self.creeping}) <= 1
        return 1.0 if timeless else 1e-6 * (self.transformed(sum(self.durations)) or 1.0)

    def hold(self, start: float, duration: float) -> Sequence[str]:
        span = self.transformed(start + duration) - self.transformed(start)
        size = span / self.creep_increments(start, duration)
        # The largest increment sets the accuracy. CETOL is required, so it is put out of reach.
        return "*VISCO, CETOL=1.0e10", row(size, span, max(1e-4 * size, 2e-6 * span), size)
