"""What a method concludes about one limit state."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any, Self

Z_95 = 1.959964
MOST_OUTSIDE_SHARE = 0.05
MOST_BETA_SHIFT = 0.1


def tail(beta: float) -> float:
    return math.erfc(beta / math.sqrt(2)) / 2


def index(pf: float) -> float | None:
    return -NormalDist().inv_cdf(pf) if 0 < pf < 1 else None


@dataclass(frozen=True)
class Finding:
    """Without `pf` there is no answer, and a warning says why."""

    pf: float | None = None
    beta: float | None = None
    cov: float | None = None
    bound: str | None = None
    pf_interval: tuple[float, float] | None = None
    beta_interval: tuple[float | None, float | None] | None = None
    converged: bool = True
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def none(cls, *reasons: str) -> Self:
        return cls(converged=False, warnings=reasons)

    @classmethod
    def of_beta(cls, beta: float) -> Self:
        return cls(tail(beta), beta)

    @classmethod
    def of_mean(cls, pf: float, cov: float, unknown: float) -> Self:
        """With a lognormal interval, which also covers `unknown` of `pf` being no failure."""
        factor = math.exp(Z_95 * math.sqrt(math.log1p(cov**2)))
        low, high = max(pf - unknown, 0.0) / factor, min(pf * factor, 1.0)
        return cls(pf, index(pf), cov, None, (low, high), (index(high), index(low)))

    def adding(self, *warnings: str, **details: Any) -> Self:
        return replace(
            self, warnings=(*self.warnings, *warnings), details={**self.details, **details}
        )

    def on_surrogate(self, outside: float | None, betas: Sequence[float | None]) -> Self:
        """`outside` is a share of Pf; `betas` are the lowest and highest that its error allows."""
        warnings = []
        if outside and outside > MOST_OUTSIDE_SHARE:
            warnings.append(
                "failure lies outside the surrogate's training range, where its error is unknown "
                "(see outside_share_of_failures); widen the design, or check on the solver"
            )
        if self.beta is not None and self._shift(self.beta, *betas) > MOST_BETA_SHIFT:
            warnings.append(
                f"the surrogate's error could move beta by more than {MOST_BETA_SHIFT} (see "
                "beta_with_surrogate_error); improve the surrogate, or check on the solver"
            )
        return self.adding(
            *warnings, outside_share_of_failures=outside, beta_with_surrogate_error=list(betas)
        )

    def with_outside_share(self, share: float) -> Self:
        """Of all points. Those that the surrogate calls safe out there may not be."""
        warning = (
            "many points lie outside the surrogate's training range, where it may miss failures "
            "(see outside_share); widen the design, or check on the solver"
        )
        return self.adding(*[warning] * (share > MOST_OUTSIDE_SHARE), outside_share=share)

    def _shift(self, beta: float, low: float | None, high: float | None) -> float:
        if self.bound == "upper":
            return 0.0 if low is None else beta - low
        if self.bound == "lower":
            return 0.0 if high is None else high - beta
        return math.inf if low is None or high is None else max(beta - low, high - beta)
