"""What the methods on random variables share: the source of values, sweeps, and the result."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from surrogates.base import (
    AnalysisError,
    Campaign,
    Columns,
    Estimate,
    Floats,
    Map,
    MethodSettings,
    Outline,
)
from surrogates.notebook import Notebook
from surrogates.reliability import sweep
from surrogates.reliability.finding import Finding
from surrogates.reliability.limit_state import LimitState
from surrogates.reliability.scenario import Scenario
from surrogates.settings import Several, choice_hint


@dataclass(frozen=True)
class Context:
    outline: Outline
    map: Map
    seed: int
    notebook: Notebook | None = None  # of this result, where points are solves


class LimitStateMethod(MethodSettings):
    """A method supplies `find`."""

    failure: Several[str]
    source: Literal["surrogate", "solver"] | None = None
    surrogate: Several[str] | None = None
    sweep: dict[str, Any] | list[dict[str, Any]] = Field(default_factory=dict)

    prefers_surrogate: ClassVar[bool] = True

    @abstractmethod
    def find(self, limit: LimitState, context: Context) -> Finding: ...

    def check_scenario(self, scenario: Scenario, outline: Outline, cheap: bool) -> None:
        """Raise AnalysisError if the method's own keys cannot work here."""
        return

    def check(self, outline: Outline, fitted_outputs: tuple[str, ...]) -> None:
        labels = self._surrogates(outline)
        for scenario in self._scenarios(outline):
            for label in labels:
                scenario.check_surrogate(outline, label, outline.fitted[label])
            self.check_scenario(scenario, outline, bool(labels) or outline.instant)

    def probes(self, outline: Outline) -> list[Columns]:
        if self._surrogates(outline):
            return []
        scenarios = self._scenarios(outline)
        parts = [scenario.cases(_star(scenario.vector.size)) for scenario in scenarios]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in outline.inputs}
        # A solver may refuse an input that varies to no effect, but these act in the conditions.
        for name in scenarios[0].names & columns.keys():
            columns[name][:] = columns[name][0]
        return [columns]

    def estimate(self, campaign: Campaign) -> list[Estimate]:
        context = Context(campaign.outline, campaign.map, campaign.seed)
        labels: list[str | None] = [*self._surrogates(campaign.outline)] or [None]
        return [
            self._estimate(scenario, label, len(labels) > 1, campaign, context)
            for label in labels
            for scenario in self._scenarios(campaign.outline)
        ]

    def _estimate(
        self,
        scenario: Scenario,
        label: str | None,
        several: bool,
        campaign: Campaign,
        context: Context,
    ) -> Estimate:
        if label is None:
            if campaign.notebook and not campaign.compute:
                # These keys decide which results there are and when they stop, not their course.
                own = self.model_dump(mode="json", exclude={"name", "sweep", "max_evaluations"})
                context = replace(context, notebook=campaign.notebook([own, scenario.row]))
            respond = campaign.compute or campaign.solve
            limit = scenario.limit_state(respond, cheap=campaign.compute is not None)
            finding, evaluations = self.find(limit, context), limit.evaluations
        else:
            surrogate = campaign.surrogates[label].only(scenario.names)
            finding = self.find(scenario.limit_state(surrogate.predict, True, surrogate), context)
            evaluations = surrogate.summary().get("runs_used", campaign.training_cases)
        facts = dict(vars(finding))
        details = {
            "failure": self.failure,
            "converged": facts.pop("converged"),
            "source": "solver" if label is None else "surrogate",
            "surrogate": label,
            "sweep": scenario.row,
            **facts.pop("details"),
        }
        details |= _field_details(scenario, campaign.outline, details.get("design_point"))
        tags = sweep.label(({"surrogate": label} if several else {}) | scenario.row)
        name = f"{self.name} ({tags})" if tags else self.name
        return Estimate(name, self.method, evaluations=evaluations, details=details, **facts)

    def _scenarios(self, outline: Outline) -> list[Scenario]:
        return [Scenario.of(outline, self.failure, row) for row in sweep.rows(self.sweep)]

    def _surrogates(self, outline: Outline) -> list[str]:
        """The names of those to use; none means the solver."""
        if self.source == "solver":
            if self.surrogate:
                raise AnalysisError("surrogate", 'has no effect with source = "solver"; remove one')
            return []
        if not (self.source or self.surrogate):
            return list(outline.fitted) if self.prefers_surrogate else []
        if not outline.fitted:
            key = "surrogate" if self.surrogate else "source"
            raise AnalysisError(key, "the study has no [surrogate]; add one, or remove this key")
        for label in self.surrogate or ():
            if label not in outline.fitted:
                hint = choice_hint(label, outline.fitted)
                raise AnalysisError("surrogate", f"there is no surrogate '{label}'; {hint}")
        return self.surrogate or list(outline.fitted)


def _star(size: int) -> Floats:
    return np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])


def _field_details(
    scenario: Scenario, outline: Outline, design_point: dict[str, float] | None
) -> dict[str, Any]:
    details: dict[str, Any] = {}
    for name, field in outline.variables.fields.items() if outline.variables else ():
        expansion = field.settings.changed(sweep.field_values(name, scenario.row)).expansion
        details[name] = {"terms": len(expansion), "error_variance": expansion.error_variance}
        if design_point:
            point = {key: np.array([value]) for key, value in design_point.items()}
            details[name]["critical_realisation"] = field.profile({**scenario.fixed, **point})
    return {"fields": details} if details else {}
