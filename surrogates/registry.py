"""The tables of surrogates and of reliability methods."""

from surrogates.base import MethodSettings, SurrogateSettings
from surrogates.models.register_settings import RegisterSettings
from surrogates.reliability.load_year import LoadYearSettings

SURROGATES: dict[str, type[SurrogateSettings]] = {"register": RegisterSettings}
METHODS: dict[str, type[MethodSettings]] = {"load-year": LoadYearSettings}
