"""Which point to solve next, and when to stop."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from surrogates.base import Floats
from surrogates.models.kriging import Kriging
from surrogates.reliability.learning.belief import Verdicts
from surrogates.reliability.learning.uncertainty import contributions, pf_range

CANDIDATES = 20  # with the lowest U, as in the paper; as many again are drawn by their doubt
WITNESSES = 500  # the points on which a candidate's effect is summed
BATCH_POOL = 4000


class Rule(Protocol):
    def met(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> bool: ...

    def best(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True)
class LeastCertain:
    """AK-MCS (Echard, Gayton and Lemaire)."""

    min_u: float

    def met(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> bool:
        return bool(verdicts.certainty.min() >= self.min_u)

    def best(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> Floats:
        return verdicts.u[np.argmin(verdicts.certainty)]


@dataclass(frozen=True)
class LargestContribution:
    """GSAS (Hu and Mahadevan)."""

    tolerance: float

    def met(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> bool:
        return pf_range(model, verdicts, rng).error <= self.tolerance

    def best(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> Floats:
        witnesses = verdicts.doubtful(WITNESSES, rng)
        if not len(witnesses.u):
            return verdicts.u[np.argmin(verdicts.certainty)]
        lowest = verdicts.take(np.argsort(verdicts.certainty)[:CANDIDATES])
        drawn = witnesses.thinned(witnesses.weights * witnesses.doubt(), CANDIDATES, rng)
        candidates = np.vstack([lowest.u[lowest.std > 0], drawn.u])
        return candidates[np.argmax(contributions(model, candidates, witnesses))]


class LeastKnown:
    """While no solve has crossed the limit state: U may only show where nobody has looked."""

    def met(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> bool:
        return False

    def best(self, model: Kriging, verdicts: Verdicts, rng: np.random.Generator) -> Floats:
        crossing = verdicts.fails != (model.y[0] <= 0)
        if crossing.any():
            return verdicts.u[np.argmax(verdicts.certainty * crossing)]
        by_u = len(model.y) % 2
        return verdicts.u[np.argmin(verdicts.certainty if by_u else -verdicts.std)]


def batch(
    rule: Rule, model: Kriging, verdicts: Verdicts, count: int, rng: np.random.Generator
) -> Floats:
    """Each point is chosen as if those before it had been solved, so that they keep apart."""
    verdicts, chosen = verdicts.take(verdicts.std > 0), np.empty((0, verdicts.u.shape[1]))
    while len(verdicts.u):
        point = rule.best(model, verdicts, rng)
        if len(chosen := np.vstack([chosen, point])) == count:
            break
        if len(chosen) == 1 and not isinstance(rule, LeastKnown):
            verdicts = verdicts.shortlist(BATCH_POOL, rng)
        model, verdicts = model.believing(point[None]), verdicts.take(verdicts.u[:, 0] != point[0])
        verdicts = replace(verdicts, std=model.predict(verdicts.u)[1])
    return chosen
