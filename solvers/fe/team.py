"""The threads of one solve."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Team:
    """`size` threads, the caller's among them. The compiled loops release the interpreter lock."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size - 1, "kernel") if size > 1 else None

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """`function` of each item, at most `size` at once."""

        def run(member: int) -> list[R]:
            first, last = self.share(len(items), member)
            return [function(item) for item in items[first:last]]

        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        others = [self._pool.submit(run, member) for member in range(1, self.size)]
        return run(0) + [result for other in others for result in other.result()]

    def share(self, count: int, member: int) -> tuple[int, int]:
        """The range of `count` items that falls to one member."""
        return count * member // self.size, count * (member + 1) // self.size
