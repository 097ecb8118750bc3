"""Why a program ended badly, from its exit code and its last words."""

import re
import signal
from pathlib import Path

from solvers.failures import Cause, Failure

OUT_OF_MEMORY = re.compile(
    r"out of memory|MemoryError|bad_alloc|cannot allocate (memory|vector)|oom[-_ ]kill"
    r"|insufficient (virtual )?memory|not enough memory|error allocating memory",
    re.IGNORECASE,
)
ERROR_LINE = re.compile(r"error|exception|fatal|abort|fail", re.IGNORECASE)


def tail(path: Path, size: int = 16_384) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - size))
            return file.read().decode(errors="replace")
    except OSError:
        return ""


def last_lines(text: str, count: int = 15) -> list[str]:
    return [line.rstrip()[:300] for line in text.splitlines() if line.strip()][-count:]


def without_folder(text: str, folder: Path) -> str:
    """Failures are grouped by their text, which therefore must not name the task."""
    for name in (str(folder.resolve()), str(folder)):
        text = text.replace(name + "/", "").replace(name, ".")
    return text


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def was_killed(code: int | None) -> bool:
    """Signal 9, which is how Linux and SLURM enforce memory limits. A shell adds 128."""
    return code in (-signal.SIGKILL, 128 + signal.SIGKILL)


def exit_failure(program: str, code: int, output: str) -> Failure:
    lines = last_lines(output)
    headline = f"{program} {describe_exit(code)}"
    if code > 0 and lines:
        telling = next(filter(ERROR_LINE.search, reversed(lines)), lines[-1])
        headline += f": {telling.strip()}"
    if was_killed(code):
        return Failure(Cause.MEMORY, "\n".join([f"{headline}, most likely for memory", *lines]))
    cause = Cause.MEMORY if any(map(OUT_OF_MEMORY.search, lines)) else Cause.CRASH
    return Failure(cause, "\n".join([headline, *lines]))


def timeout_failure(program: str, timeout: float | None, output: str) -> Failure:
    headline = f"{program} was stopped at the timeout of {timeout:g} s"
    return Failure(Cause.TIMEOUT, "\n".join([headline, *last_lines(output, 5)]))
