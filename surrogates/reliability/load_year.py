"""`[[reliability]] method = "load-year"`: the chance that a year of Weibull loads passes a limit.

SciPy is slow to import, so the modules that need it are imported where they are used.
"""

import math
from itertools import pairwise, product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from surrogates.base import AnalysisError, Campaign, Estimate, Integer, MethodSettings, Outline
from surrogates.probability.load_year import LoadYear
from surrogates.settings import Positive, Several, require_load_histories, require_staged_output

MOST_SUMMED_YEARS = 2e8  # for one law
MOST_SOLVED_YEARS = 1e6  # in all
MOST_ROWS = 2000
# A Weibull scale this far from the design's loads is in other units.
ODD_RATIO = 50.0
# What the exact sum may omit, as a share of the Pf of `max_beta`.
OMITTED_SHARE = 0.1


class LoadYearSettings(MethodSettings):
    method: Literal["load-year"] = "load-year"
    shapes: Several[Annotated[float, Field(ge=0.1, le=100)]]
    scales: Several[Positive]
    limits: Several[Positive]
    edges: Several[Positive] | None = None
    output: str = "head_displacement"
    days: Integer = Field(365, ge=1, le=100_000)
    source: Literal["surrogate", "solver"] | None = None
    estimator: Literal["monte-carlo", "exact"] = "monte-carlo"
    samples: Integer | None = Field(None, ge=10, le=10**11)
    max_beta: float | None = Field(None, ge=2, le=10)
    check_samples: Integer = Field(0, ge=0)

    def check(self, outline: Outline, fitted_outputs: tuple[str, ...]) -> None:
        require_load_histories(outline, "method", "the load year")
        require_staged_output(outline, "output", self.output)
        if (rows := len(self.shapes) * len(self.scales) * len(self.limits)) > MOST_ROWS:
            raise AnalysisError(
                "limits",
                f"shapes, scales and limits make {rows} results; list fewer, at most {MOST_ROWS}",
            )
        laws = self.laws(outline)
        years = self._check_estimator(laws)
        if self._on_surrogate(bool(fitted_outputs)):
            self._check_surrogate(outline, fitted_outputs, laws)
        else:
            self._check_solver(years)

    def estimate(self, campaign: Campaign) -> list[Estimate]:
        from surrogates.reliability.year_analysis import Analysis
        from surrogates.reliability.year_estimators import ExactSum, MonteCarlo

        surrogate = campaign.surrogate
        self.check(campaign.outline, surrogate.outputs if surrogate else ())
        laws = self.laws(campaign.outline)
        estimator = (
            ExactSum(laws, self._omitted, campaign.seed)
            if self.estimator == "exact"
            else MonteCarlo(laws, self._samples, campaign.seed)
        )
        analysis = Analysis(
            name=self.name,
            method=self.method,
            estimator_name=self.estimator,
            estimator=estimator,
            laws=laws,
            limits=self.limits,
            output=self.output,
            campaign=campaign,
        )
        if surrogate and self._on_surrogate(True):
            return analysis.on_surrogate(surrogate, self.check_samples)
        return analysis.on_solver()

    def laws(self, outline: Outline) -> list[LoadYear]:
        """Each of the design's loads stands for one class of daily force."""
        loads = _class_loads(outline)
        edges = tuple(self.edges or [(low + high) / 2 for low, high in pairwise(loads)])
        _check_edges(edges, loads)
        for scale in self.scales:
            _check_scale(scale, edges, loads)
        return [
            LoadYear(shape, scale, loads, edges, self.days)
            for shape, scale in product(self.shapes, self.scales)
        ]

    @property
    def _samples(self) -> int:
        return self.samples or 100_000

    @property
    def _omitted(self) -> float:
        return OMITTED_SHARE * math.erfc((self.max_beta or 7.0) / math.sqrt(2)) / 2

    def _on_surrogate(self, available: bool) -> bool:
        return self.source == "surrogate" or (self.source is None and available)

    def _check_estimator(self, laws: list[LoadYear]) -> float:
        """Returns about how many years will be evaluated in all."""
        if self.estimator == "monte-carlo":
            if self.max_beta is not None:
                raise AnalysisError("max_beta", 'applies only to estimator = "exact"; remove it')
            return self._samples * len(laws)
        if self.samples is not None:
            raise AnalysisError("samples", "the exact sum draws no samples; remove this key")
        from surrogates.probability.multinomial import rough_count

        orders = math.factorial(len(laws[0].loads))
        years = [orders * rough_count(w.days, w.class_probabilities, self._omitted) for w in laws]
        if max(years) > MOST_SUMMED_YEARS:
            raise AnalysisError(
                "estimator",
                f"the exact sum would take about {max(years):.0e} years for one law, and "
                f'{MOST_SUMMED_YEARS:.0e} is the most; use "monte-carlo", or lower max_beta',
            )
        return sum(years)

    def _check_surrogate(
        self, outline: Outline, fitted_outputs: tuple[str, ...], laws: list[LoadYear]
    ) -> None:
        if not fitted_outputs:
            raise AnalysisError("source", 'the study has no [surrogate]; add one, or use "solver"')
        if self.output not in fitted_outputs:
            raise AnalysisError(
                "output",
                f"the surrogate does not fit '{self.output}'; add it to [surrogate] outputs",
            )
        classes = len(laws[0].loads)
        starts = np.unique(outline.inputs["load"][:, :classes], axis=0)
        if sum(len(set(start)) == classes for start in starts) < math.factorial(classes):
            raise AnalysisError(
                "method",
                "a year applies the loads in any order, but the design lacks some orders, so the "
                'surrogate cannot know them; set [design] permute = true, or source = "solver"',
            )
        _check_solves("check_samples", self.check_samples * len(laws))

    def _check_solver(self, years: float) -> None:
        if self.check_samples:
            raise AnalysisError(
                "check_samples", "checks a surrogate, but every year is solved directly; remove it"
            )
        if self.estimator == "monte-carlo" and self.samples is None:
            raise AnalysisError(
                "samples",
                "without a surrogate every year is one solve, so say how many to solve for each "
                "law, such as samples = 1000; or add a [surrogate]",
            )
        _check_solves("estimator" if self.estimator == "exact" else "samples", years)


def _check_solves(key: str, years: float) -> None:
    if years > MOST_SOLVED_YEARS:
        raise AnalysisError(
            key,
            f"asks for about {years:.2g} direct solves, and {MOST_SOLVED_YEARS:.0e} is the most; "
            "ask for fewer, and leave the rest to a surrogate",
        )


def _class_loads(outline: Outline) -> tuple[float, ...]:
    loads = tuple(np.unique(outline.inputs["load"]).astype(float).tolist())
    stages = outline.inputs["load"].shape[1]
    if not 2 <= len(loads) <= stages or loads[0] < 0:
        raise AnalysisError(
            "method",
            f"the design's loads ({_listing(loads[:10])} kN) stand for classes of daily force; "
            "give it at least two, none negative, and a stage for each",
        )
    return loads


def _check_edges(edges: tuple[float, ...], loads: tuple[float, ...]) -> None:
    gaps = list(pairwise(loads))
    if len(edges) != len(gaps) or not all(
        low <= edge <= high for edge, (low, high) in zip(edges, gaps, strict=True)
    ):
        raise AnalysisError(
            "edges",
            f"give {len(gaps)} rising edges in kN on the whole pile, one between each two of the "
            f"design's loads ({_listing(loads)}); found {_listing(edges)}",
        )


def _check_scale(scale: float, edges: tuple[float, ...], loads: tuple[float, ...]) -> None:
    if not edges[0] / ODD_RATIO <= scale <= loads[-1] * ODD_RATIO:
        raise AnalysisError(
            "scales",
            f"{scale:g} is far from the design's loads ({_listing(loads)}); give scales in kN "
            "on the whole pile, where 1.5 MN on a half model is 3000",
        )


def _listing(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:g}" for value in values)
