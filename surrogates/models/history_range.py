"""The range of load histories that a fit has seen."""

import numpy as np
from numpy.typing import NDArray

from surrogates.models.histories import Histories, Rows

SLACK = 1e-6  # days or kN; round-off, not a margin


class HistoryRange:
    """A history is inside if, at every stage, some known histories had the same loads so far, and
    its duration and elapsed time lie between theirs.

    One range per input would not do: 33 days are common under the lowest load, and may never
    have been tried under the highest.
    """

    def __init__(self, known: Histories) -> None:
        self._levels = np.unique(known.load)
        self._sequences: list[Rows] = []
        self._bounds = []
        sequence = np.zeros(len(known), dtype=np.intp)
        for load, *times in zip(known.load, known.duration, known.elapsed, strict=True):
            codes = sequence * len(self._levels) + np.searchsorted(self._levels, load)
            sequences, sequence = np.unique(codes, return_inverse=True)
            low, high = np.full((2, len(sequences)), np.inf), np.full((2, len(sequences)), -np.inf)
            for row, time in enumerate(times):
                np.minimum.at(low[row], sequence, time - SLACK)
                np.maximum.at(high[row], sequence, time + SLACK)
            self._sequences.append(sequences)
            self._bounds.append((low, high))

    def outside(self, histories: Histories) -> NDArray[np.bool_]:
        if histories.stages > len(self._sequences):
            return np.ones(len(histories), dtype=bool)
        outside = np.zeros(len(histories), dtype=bool)
        sequence = np.zeros(len(histories), dtype=np.intp)
        stages = zip(histories.load, histories.duration, histories.elapsed, strict=True)
        for stage, (load, *times) in enumerate(stages):
            level = np.searchsorted(self._levels[:-1], load - SLACK)
            outside |= np.abs(self._levels[level] - load) > SLACK
            codes = sequence * len(self._levels) + level
            sequence = np.searchsorted(self._sequences[stage][:-1], codes)
            outside |= self._sequences[stage][sequence] != codes
            for time, low, high in zip(times, *self._bounds[stage], strict=True):
                outside |= (time < low[sequence]) | (time > high[sequence])
        return outside
