"""Field types and checks that the settings of surrogates and methods share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from surrogates.base import AnalysisError, Outline

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _distinct(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("is empty; give at least one value")
    for position, value in enumerate(values):
        if value in values[:position]:
            raise ValueError(f"has {value!r} twice; list each value once")
    return values


Positive = Annotated[float, Field(gt=0)]
# One value, or a list of different ones.
Several = Annotated[list[T], BeforeValidator(_listed), AfterValidator(_distinct)]


def choice_hint(word: str, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    choices = sorted(known)
    if close := get_close_matches(word, choices, n=1):
        return f"did you mean '{close[0]}'?"
    return f"choose from {', '.join(choices)}" if choices else "remove it"


@contextmanager
def within(table: str) -> Iterator[None]:
    """Puts the key of an AnalysisError inside this table."""
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(f"{table}.{error.key}".rstrip("."), error.message) from None


def require_load_histories(outline: Outline, key: str, user: str) -> None:
    inputs = outline.inputs
    if set(inputs) != {"load", "duration"} or any(c.ndim != 2 for c in inputs.values()):
        raise AnalysisError(
            key,
            f"{user} needs a load and a duration for each stage and no other input, but the design "
            f'gives {", ".join(inputs) or "none"}; use [design] kind = "load-history"',
        )


def require_staged_output(outline: Outline, key: str, output: str) -> None:
    if output in outline.staged_outputs:
        return
    known = sorted(outline.staged_outputs)
    if close := get_close_matches(output, known, n=1):
        remedy = f"did you mean '{close[0]}'?"
    else:
        remedy = f"choose from {', '.join(known)}" if known else "use a solver that has one"
    raise AnalysisError(key, f"the solver has no per-stage output '{output}'; {remedy}")
