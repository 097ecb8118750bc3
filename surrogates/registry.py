"""The tables of surrogates and of reliability methods."""

from surrogates.base import MethodSettings, SurrogateSettings

SURROGATES: dict[str, type[SurrogateSettings]] = {}
METHODS: dict[str, type[MethodSettings]] = {}
