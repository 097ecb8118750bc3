"""The keys of `[model]`."""

from typing import Annotated, Literal

from pydantic import Field

from solvers.pile.quantity import (
    NOT_NEGATIVE,
    NotNegative,
    Positive,
    Quantity,
    Range,
    by_stage_within,
    within,
)
from solvers.settings import Section

DENSITIES = Range(0.5, 5, includes_low=True, includes_high=True)

PoissonRatio = Annotated[Quantity, within(Range(-1, 0.5))]
HardeningPoint = Annotated[list[NotNegative], Field(min_length=2, max_length=2)]


class ElasticSettings(Section):
    kind: Literal["elastic"]
    E: Positive
    nu: PoissonRatio


class TwoLayerSettings(Section):
    kind: Literal["two-layer"]
    E: Positive
    nu: PoissonRatio
    f: Annotated[Quantity, within(Range(0, 1, includes_low=True))]
    yield_stress: Positive | None = None
    hardening_modulus: NotNegative | None = None
    hardening: list[HardeningPoint] | None = Field(None, min_length=1, max_length=1000)
    law: Literal["time", "strain"]
    A: NotNegative
    n: Positive
    m: Annotated[Quantity, within(Range(-1, 0, includes_high=True))]


MaterialSettings = Annotated[ElasticSettings | TwoLayerSettings, Field(discriminator="kind")]


class PileSettings(Section):
    material: str
    diameter: Positive
    embedded_length: Positive
    free_length: NotNegative = Quantity(0.0, NOT_NEGATIVE)


class LayerSettings(Section):
    material: str
    thickness: Positive | None = None


class GroundSettings(Section):
    layers: list[LayerSettings] = Field(min_length=1, max_length=100)
    radius: Positive | None = None


class MeshingSettings(Section):
    density: Annotated[Quantity, within(DENSITIES)] = Quantity(1.0, DENSITIES)


class LoadSettings(Section):
    horizontal: Annotated[list[Quantity], by_stage_within(Range())]
    duration: Annotated[list[Quantity], by_stage_within(NOT_NEGATIVE)] | None = None


class ModelSettings(Section):
    mesh: str | None = None
    mesh_units: Literal["m", "mm"] | None = None
    pile: PileSettings | None = None
    ground: GroundSettings | None = None
    meshing: MeshingSettings | None = None
    element: Literal["b-bar", "full"] = "b-bar"
    head: Literal["rigid", "distributed"] = "rigid"
    materials: dict[str, MaterialSettings] = Field(min_length=1)
    load: LoadSettings | None = None
