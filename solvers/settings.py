"""Base classes for the parts of a study file that solvers read."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# TOML reads 1e6 as a float.
Integer = Annotated[int, BeforeValidator(_whole)]


class Section(BaseModel):
    """A table of the study file. Strict, so that `true` or "3" is never taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class SolverSettings(Section):
    """The keys of `[solver]` that every kind has."""

    kind: str
    cpus: Integer = Field(1, ge=1)
    retries: Integer = Field(2, ge=0, le=100)
