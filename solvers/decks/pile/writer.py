"""The parts of a pile deck that are the same for both solvers."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.base import Floats
from solvers.decks.pile import head
from solvers.decks.pile.cards import Term, equation, node_set, row
from solvers.decks.pile.layers import Layer, creeps
from solvers.decks.settings import Increments
from solvers.pile.structure import Material, Structure, TwoLayer

PROBE = "HEAD_PROBE"
MOST_INCREMENTS = 100_000


@dataclass(frozen=True)
class Stage:
    """The numbers of the step that changes the load and of the last step, which may be the same."""

    first: int
    last: int


class Writer(ABC):
    """Each stage is a static step to its load and, if anything creeps, a step that holds it."""

    spring_supports: tuple[str, ...] = ()

    def __init__(
        self,
        structure: Structure,
        loads: Sequence[float],
        durations: Sequence[float],
        increments: Increments,
    ) -> None:
        self.structure, self.mesh = structure, structure.mesh
        self.loads, self.durations, self.increments = loads, durations, increments
        self.rigid = structure.head == "rigid"
        self.materials = {
            region: structure.materials[region]
            for region, bricks in self.mesh.regions.items()
            if len(bricks)
        }
        self.creeping = [
            each for each in self.materials.values() if isinstance(each, TwoLayer) and creeps(each)
        ]
        # Transformed time is t^power / power, in which the most singular creep law has no time.
        self.power = 1 + min((each.m for each in self.creeping), default=0.0)
        self.reference = len(self.mesh.points) + 1
        self.probe = head.Probe(self.mesh)
        self.check()

    def check(self) -> None:
        """Raise InputError for what the solver cannot represent."""
        if self.rigid:
            head.check_cap(self.mesh)

    def stages(self) -> list[Stage]:
        stages, last = [], 0
        for duration in self.durations:
            stages.append(Stage(last + 1, last + 1 + self._holds(duration)))
            last = stages[-1].last
        return stages

    def text(self) -> str:
        parts = [self._nodes(), self._solids(), self._springs(), self._supports(), self._steps()]
        heading = ["*HEADING", "Pile under lateral load, written by Piledriver (m, kN, kPa, days)"]
        return "\n".join([*heading, *(line for part in parts for line in part), ""])

    def transformed(self, days: float) -> float:
        return days**self.power / self.power

    def creep_increments(self, start: float, duration: float) -> int:
        if self.increments.creep_size is None:
            return self.increments.creep
        span = self.transformed(start + duration) - self.transformed(start)
        return max(1, math.ceil(span / self.increments.creep_size))

    def by_brick(self, values: dict[str, float]) -> Floats:
        spread = np.zeros(len(self.mesh.bricks))
        for region, value in values.items():
            spread[self.mesh.regions[region]] = value
        return spread

    def terms(self, rows: sparse.csr_array, index: int, scale: float) -> list[Term]:
        """One row over the columns of `head.motion`, as terms of an equation."""
        span = slice(*rows.indptr[index : index + 2])
        pairs = zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True)
        return [(*self._freedom(column), scale * value) for column, value in pairs if value]

    def _freedom(self, column: int) -> tuple[int, int]:
        if column < self.mesh.points.size:
            return column // 3 + 1, column % 3 + 1
        return self.cap_freedom(column - self.mesh.points.size)

    def _holds(self, duration: float) -> bool:
        return bool(self.creeping) and duration > 0

    def _nodes(self) -> Iterator[str]:
        yield "*NODE"
        yield from (row(n, *point) for n, point in enumerate(self.mesh.points.tolist(), 1))
        yield from node_set("HEAD", self.mesh.head)
        yield from node_set(PROBE, self.probe.nodes)

    def _solids(self) -> Iterator[str]:
        for number, (region, material) in enumerate(self.materials.items(), 1):
            bricks = self.mesh.regions[region]
            for depth, layer in enumerate(self.layers(material)):
                name = f"R{number}_{re.sub('[^A-Z0-9]', '_', region.upper())[:40]}" + "_B" * depth
                yield f"*ELEMENT, TYPE=C3D8, ELSET={name}"
                numbers = bricks + 1 + depth * len(self.mesh.bricks)
                table = np.column_stack([numbers, self.mesh.bricks[bricks] + 1])
                yield from (row(*line) for line in table.tolist())
                yield from (f"*MATERIAL, NAME={name}", "*ELASTIC", row(layer.E, layer.nu))
                yield from layer.flow
                yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"

    def _springs(self) -> Iterator[str]:
        if (missing := self.missing_stiffness()) is None:
            return
        rows = sparse.csr_array(missing @ head.motion(self.structure))
        squares = (rows * rows).sum(axis=1)
        used = np.flatnonzero(squares).tolist()
        # One stiffness serves all. This one keeps the springs' forces like those at the nodes.
        stiffness = float(np.median(squares[used]))
        numbers = range(self.reference + 2, self.reference + 2 + len(used))
        yield f"** These springs make C3D8 the {self.structure.element} brick."
        yield "*NODE, NSET=VOLUME"
        yield from (row(node, *head.centre(self.mesh).tolist()) for node in numbers)
        yield "*ELEMENT, TYPE=SPRING1, ELSET=VOLUME"
        yield from (row(2 * len(self.mesh.bricks) + node, node) for node in numbers)
        yield from ("*SPRING, ELSET=VOLUME", "1", row(stiffness), "*EQUATION")
        for node, index in zip(numbers, used, strict=True):
            yield from equation([(node, 1, -1.0), *self.terms(rows, index, stiffness**-0.5)])
        yield from self.spring_supports

    def _supports(self) -> Iterator[str]:
        symmetry = self.mesh.symmetry
        if self.rigid:
            yield from self.cap()
            symmetry = np.setdiff1d(symmetry, self.mesh.head)
        for name, nodes, span in ("FIXED", self.mesh.fixed, "1, 3"), ("SYMMETRY", symmetry, "2, 2"):
            if len(nodes):
                yield from (*node_set(name, nodes), "*BOUNDARY", f"{name}, {span}")
        for axis in sorted({*range(6)} - {*head.cap_freedoms(self.mesh)}) if self.rigid else []:
            node, freedom = self.cap_freedom(axis)
            yield from ("*BOUNDARY", row(node, freedom, freedom))

    def _steps(self) -> Iterator[str]:
        yields = any(isinstance(each, TwoLayer) for each in self.materials.values())
        start = previous = 0.0
        for stage, (load, duration) in enumerate(zip(self.loads, self.durations, strict=True), 1):
            count = self.increments.load if yields and load != previous else 1
            instant = self.instant(start)
            yield f"** Stage {stage}: {load:g} kN on the whole pile for {duration:g} days"
            control = row(instant / count, instant, 1e-5 * instant / count, instant / count)
            yield from self._step(["*STATIC", control, "*CLOAD", self._load(load)])
            if self._holds(duration):
                yield from self._step(self.hold(start, duration))
            start, previous = start + duration, load

    def _load(self, load: float) -> str:
        force = load * self.mesh.load_share
        return (
            row(self.reference, 1, force)
            if self.rigid
            else row("HEAD", 1, force / len(self.mesh.head))
        )

    def _step(self, procedure: Sequence[str]) -> Iterator[str]:
        yield f"*STEP, NLGEOM=NO, INC={MOST_INCREMENTS}"
        yield from procedure
        yield from (
            f"*NODE PRINT, NSET={PROBE}, FREQUENCY=1",
            "U",
            *self.field_output(),
            "*END STEP",
        )

    def field_output(self) -> Sequence[str]:
        return ()

    @abstractmethod
    def layers(self, material: Material) -> list[Layer]:
        """At most two."""

    @abstractmethod
    def missing_stiffness(self) -> sparse.csr_array | None:
        """The rows of `dilatation` that the solver's C3D8 lacks, if any."""

    @abstractmethod
    def cap(self) -> Iterator[str]:
        """May use the node numbers `reference` and `reference + 1`."""

    @abstractmethod
    def cap_freedom(self, axis: int) -> tuple[int, int]:
        """The node and degree of freedom of a translation 0 to 2, or a rotation 3 to 5."""

    @abstractmethod
    def instant(self, start: float) -> float:
        """The step time for a change of load on day `start`."""

    @abstractmethod
    def hold(self, start: float, duration: float) -> Sequence[str]:
        """The procedure that holds the load from day `start`."""
