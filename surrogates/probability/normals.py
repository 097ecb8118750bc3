"""An endless, seeded population of standard normal points, any part of which can be drawn alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from surrogates.base import Floats

# Small enough to stay in the processor's cache. Changing it changes every sampled result.
BLOCK = 16_384


def generator(*stream: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(stream))


def blocks(stream: Sequence[int], rows: range, size: int) -> Iterator[Floats]:
    """These rows of the population, in arrays of (points, size)."""
    for start in range(rows.start - rows.start % BLOCK, rows.stop, BLOCK):
        block = generator(*stream, start // BLOCK).standard_normal((size, BLOCK)).T
        yield block[max(rows.start - start, 0) : rows.stop - start]


def points(stream: Sequence[int], rows: range, size: int) -> Floats:
    return np.concatenate(list(blocks(stream, rows, size)))
