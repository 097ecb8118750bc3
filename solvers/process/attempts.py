"""The subfolders of a task's folder, one per attempt, so that no two processes share files."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from solvers.failures import Cause, Failure

LOG = "output.log"
RECORD = "exit-code"


def _numbers(folder: Path) -> list[int]:
    names = (re.fullmatch(r"attempt-(\d+)", path.name) for path in folder.glob("attempt-*"))
    return sorted((int(name[1]) for name in names if name), reverse=True)


def earlier_attempts(folder: Path) -> list[Path]:
    """The newest first."""
    return [folder.absolute() / f"attempt-{number}" for number in _numbers(folder)]


def new_attempt(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    numbers = count(max(_numbers(folder), default=0) + 1)
    while True:
        attempt = folder.absolute() / f"attempt-{next(numbers)}"
        try:
            attempt.mkdir()
        except FileExistsError:
            continue
        return attempt


def exit_code(attempt: Path) -> int | None:
    """None unless the attempt's program ended without being stopped."""
    try:
        return int((attempt / RECORD).read_text())
    except (OSError, ValueError):
        return None


@contextmanager
def temporary_folder(scratch: Path | None) -> Iterator[Path | None]:
    """A folder of one task's own in the node's scratch space, if there is any."""
    if scratch is None:
        yield None
        return
    scratch.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="task-", dir=scratch)).absolute()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def file_errors() -> Iterator[None]:
    """A full disk or a lost mount fails one case, and not those solved beside it."""
    try:
        yield
    except OSError as error:
        message = f"cannot use the task's files: {error.strerror}\n{error}"
        raise Failure(Cause.CRASH, message) from error
