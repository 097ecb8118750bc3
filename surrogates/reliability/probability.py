"""A failure probability with its interval and reliability index, finite whatever was seen."""

import math
from dataclasses import dataclass
from typing import Self

from scipy.special import betaincinv, ndtri


@dataclass(frozen=True)
class Probability:
    pf: float
    beta: float
    cov: float | None
    bound: str | None  # "upper" or "lower", if `pf` is only a bound
    pf_interval: tuple[float, float]
    beta_interval: tuple[float | None, float | None]

    @classmethod
    def from_samples(
        cls, failures: int, survivals: int, unknown: int = 0, confidence: float = 0.95
    ) -> Self:
        """With the Clopper-Pearson interval, which holds for any count, even none.

        Samples of unknown outcome count as failures, and the interval covers both readings.
        """
        total, tail = failures + survivals + unknown, (1 - confidence) / 2

        def span(least: int) -> tuple[float, float]:
            most = least + unknown
            low = betaincinv(least, total - least + 1, tail) if least else 0.0
            high = betaincinv(most + 1, total - most, 1 - tail) if most < total else 1.0
            return float(low), float(high)

        pf = (failures + unknown) / total
        bound = "upper" if pf == 0 else "lower" if survivals == 0 else None
        cov = None if bound else math.sqrt((1 - pf) / (pf * total))
        return cls._of((pf, survivals / total), span(failures), span(survivals), cov, bound)

    @classmethod
    def from_sum(cls, failures: float, survivals: float, unknown: float, omitted: float) -> Self:
        """From the probabilities of the outcomes. Those `omitted` may fall on either side."""

        pf = failures + unknown
        bound = "upper" if pf <= omitted else "lower" if survivals <= omitted else None
        # The larger side is taken from the smaller: a sum near 1 has too much round-off.
        if pf < survivals:
            point, failing = (pf, 1 - pf), (failures, min(pf + omitted, 1.0))
            surviving = 1 - failing[1], 1 - failing[0]
        else:
            point = 1 - survivals, survivals
            surviving = survivals, min(survivals + unknown + omitted, 1.0)
            failing = 1 - surviving[1], 1 - surviving[0]
        return cls._of(point, failing, surviving, None if bound else 0.0, bound)

    @classmethod
    def _of(
        cls,
        point: tuple[float, float],
        failing: tuple[float, float],
        surviving: tuple[float, float],
        cov: float | None,
        bound: str | None,
    ) -> Self:
        """Each value comes with its complement, which keeps the digits of a Pf near 1."""
        best, worst = (failing[0], surviving[1]), (failing[1], surviving[0])
        point = {"upper": worst, "lower": best, None: point}[bound]
        beta = _index(*point)
        if beta is None:
            raise ValueError("no outcome is known, so there is no failure probability")
        lowest = None if bound == "lower" else _index(*worst)
        highest = None if bound == "upper" else _index(*best)
        return cls(point[0], beta, cov, bound, failing, (lowest, highest))

    def overlaps(self, other: "Probability") -> bool:
        lows, highs = zip(self.pf_interval, other.pf_interval, strict=True)
        return max(lows) <= min(highs)


def _index(pf: float, survival: float) -> float | None:
    if min(pf, survival) <= 0:
        return None
    return float(-ndtri(pf) if pf < survival else ndtri(survival))
