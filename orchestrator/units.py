"""Catches an input whose stated units are not those of the bundled models. Nothing is converted."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from solvers import InputError

# The models' own unit, and the factor that leads to it.
FOREIGN = {
    "mm": ("m", "/ 1000"),
    "cm": ("m", "/ 100"),
    "ft": ("m", "* 0.3048"),
    "N": ("kN", "/ 1000"),
    "MN": ("kN", "* 1000"),
    "Nm": ("kN m", "/ 1000"),
    "MNm": ("kN m", "* 1000"),
    "Pa": ("kPa", "/ 1000"),
    "MPa": ("kPa", "* 1000"),
    "GPa": ("kPa", "* 1e6"),
    "MPa/m": ("kPa/m", "* 1000"),
    "N/mm2": ("kPa", "* 1000"),
    "MN/m2": ("kPa", "* 1000"),
    "MN/m3": ("kN/m3", "* 1000"),
    "s": ("days", "/ 86400"),
    "h": ("days", "/ 24"),
    "hours": ("days", "/ 24"),
    "years": ("days", "* 365"),
    "rad": ("degrees", "* 180 / pi"),
}
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def check_units(model: Any, units: Mapping[str, str]) -> list[str]:
    """Refuses a formula that cannot be converting its input; warns of one that may not be."""
    warnings = []
    for key, formula in _texts(model, "model"):
        for name in dict.fromkeys(NAME.findall(formula)):
            given = units.get(name, "")
            plain = re.sub(r"[\s^·*]", "", given).replace("²", "2").replace("³", "3")
            if plain not in FOREIGN:
                continue
            own, factor = FOREIGN[plain]
            finding = f"{name} is in {given}, but the model works in {own} and converts nothing"
            if not re.search(r"\d", NAME.sub("", formula)):
                raise InputError(key, f'{finding}; write "{name} {factor}"')
            warnings.append(f"{key}: {finding}; check that the formula does")
    return warnings


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _texts(inner, f"{key}.{name}")
    elif isinstance(value, list):
        for number, inner in enumerate(value, start=1):
            yield from _texts(inner, f"{key}[{number}]")
