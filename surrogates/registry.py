"""The tables of surrogates and of reliability methods."""

from surrogates.base import MethodSettings, SurrogateSettings
from surrogates.models.hdmr import HdmrSettings
from surrogates.models.kriging_surface import KrigingSettings
from surrogates.models.polynomial import PolynomialSettings
from surrogates.models.register_settings import RegisterSettings
from surrogates.models.tanh_network import NetworkSettings
from surrogates.models.user_formula import FormulaSettings
from surrogates.reliability.asymptotic import AsymptoticSampling
from surrogates.reliability.form import Form
from surrogates.reliability.importance import ImportanceSampling
from surrogates.reliability.learning.methods import AkMcs, Gsas
from surrogates.reliability.load_year import LoadYearSettings
from surrogates.reliability.monte_carlo import MonteCarlo
from surrogates.reliability.refit import ResponseSurface
from surrogates.reliability.sorm import Sorm
from surrogates.reliability.subset import Subset

SURROGATES: dict[str, type[SurrogateSettings]] = {
    "cut-hdmr": HdmrSettings,
    "formula": FormulaSettings,
    "kriging": KrigingSettings,
    "network": NetworkSettings,
    "polynomial": PolynomialSettings,
    "register": RegisterSettings,
}
METHODS: dict[str, type[MethodSettings]] = {
    "ak-mcs": AkMcs,
    "asymptotic-sampling": AsymptoticSampling,
    "form": Form,
    "gsas": Gsas,
    "importance-sampling": ImportanceSampling,
    "load-year": LoadYearSettings,
    "monte-carlo": MonteCarlo,
    "response-surface": ResponseSurface,
    "sorm": Sorm,
    "subset": Subset,
}
