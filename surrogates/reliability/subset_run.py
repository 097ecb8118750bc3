"""One run of subset simulation, with Papaioannou's adaptive conditional sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surrogates.base import Floats
from surrogates.probability import normals
from surrogates.reliability.limit_state import LimitState, Values
from surrogates.reliability.tally import Tally, fails

BEST_ACCEPTANCE = 0.44
CHAIN_STREAM = 1


class Plan(NamedTuple):
    seed: int
    samples: int  # in each level
    seeds: int  # of them, how many start the next
    max_levels: int


class Run(NamedTuple):
    tally: Tally  # weighted so that a certain event has 1
    family_squares: float  # the sum of the squares of each family's part of Pf
    levels: int
    last_probability: float  # of the last level as a whole
    points: int
    first_level: Tally


@dataclass(frozen=True, eq=False)
class Level:
    u: Floats
    values: Values
    family: NDArray[np.intp]  # the point of the first level that each descends from


class Chains:
    def __init__(
        self, limit: Callable[[Floats], Values], first: Values, rng: np.random.Generator
    ) -> None:
        self._limit, self._rng = limit, rng
        self._width, self.points = 0.6, 0
        # Conditions in different units must all be approached, not only the one with small numbers.
        self._scales = np.array([[_spread(margins)] for margins in first.margins])

    def margin(self, values: Values) -> Floats:
        """A point with no result is the worst of all."""
        return np.nan_to_num((values.margins / self._scales).min(axis=0), nan=-np.inf)

    def grow(self, level: Level, threshold: float) -> Level:
        """As many points again, all below the threshold, on chains from those that are."""
        total = len(level.u)
        seeds = self._rng.permutation(np.flatnonzero(self.margin(level.values) < threshold))
        u, pool = [level.u[seeds]], [level.values.take(seeds)]
        # For each step, where in the pool each chain's state is.
        places, filled = [np.arange(len(seeds))], len(seeds)
        while filled < total:
            now = u[-1][: total - filled]
            noise = self._rng.standard_normal(now.shape)
            proposed = math.sqrt(1 - self._width**2) * now + self._width * noise
            pool.append(self._limit(proposed))
            accepted = self.margin(pool[-1]) < threshold
            u.append(np.where(accepted[:, None], proposed, now))
            places.append(np.where(accepted, filled + np.arange(len(now)), places[-1][: len(now)]))
            filled += len(now)
            self.points += len(now)
            change = (accepted.mean() - BEST_ACCEPTANCE) / math.sqrt(len(u) - 1)
            self._width = min(1.0, self._width * math.exp(change))
        family = np.concatenate([level.family[seeds[: len(step)]] for step in u])
        return Level(np.concatenate(u), Values.joined(pool).take(np.concatenate(places)), family)


def run(plan: Plan, limit: LimitState, number: int) -> Run:
    count = plan.samples
    u = normals.points([plan.seed], range(number * count, (number + 1) * count), limit.size)
    level = Level(u, limit(u), np.arange(count))
    chains = Chains(limit, level.values, normals.generator(plan.seed, number, CHAIN_STREAM))
    tally, first, probability, levels = Tally(), Tally.of(level.values), 1.0, 1
    while levels < plan.max_levels:
        margins = chains.margin(level.values)
        if (threshold := _threshold(margins, plan.seeds)) is None:
            break
        left = margins >= threshold
        tally += Tally.of(level.values.take(left), np.full(left.sum(), probability / count))
        probability *= 1 - float(left.mean())
        level, levels = chains.grow(level, threshold), levels + 1
    weight = probability / count
    tally += Tally.of(level.values, np.full(count, weight))
    parts = weight * np.bincount(level.family[fails(level.values.margins)])
    return Run(tally, float(parts @ parts), levels, probability, count + chains.points, first)


def _threshold(margins: Floats, seeds: int) -> float | None:
    """The next level is strictly below this, which stays right when margins tie."""
    ordered = np.sort(margins)
    if ordered[seeds - 1] <= 0:
        return None
    above_least = ordered[seeds:][ordered[seeds:] > ordered[0]]
    return float(above_least[0]) if len(above_least) else None


def _spread(margins: Floats) -> float:
    known = margins[np.isfinite(margins)]
    return (float(known.std()) if len(known) else 0.0) or 1.0
