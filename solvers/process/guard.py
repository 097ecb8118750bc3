"""Runs one program, and leaves none of its descendants behind.

    python -I -S guard.py LIFELINE REPORT RECORD PROGRAM [ARGUMENT ...]

LIFELINE is a pipe that the worker holds open. When it closes, because the worker asks or because
it died, the program is killed. REPORT gets "started PID" and then "exit CODE", or "error ERRNO".
RECORD is a file for the exit code, which thus outlives the worker; "" for none.

This script starts once per task, so it imports little, and nothing of Piledriver.
"""

import _signal as signal  # type: ignore[import-not-found,unused-ignore]
import os
import select
import sys
import time

PR_SET_CHILD_SUBREAPER = 36
STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGINT)


def adopt_orphans() -> None:
    """Have Linux hand us every descendant that loses its parent, even after a setsid."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def watch_signals() -> int:
    """A pipe that gets one byte, the signal's number, for each signal."""
    read, write = os.pipe()
    os.set_blocking(write, False)
    signal.set_wakeup_fd(write)
    for number in (signal.SIGCHLD, *STOP_SIGNALS):
        signal.signal(number, lambda *_: None)
    return read


def reap() -> tuple[dict[int, int], bool]:
    """The exit codes of the children that have ended, and whether others remain."""
    codes: dict[int, int] = {}
    while True:
        try:
            pid, status = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return codes, False
        if pid == 0:
            return codes, True
        codes[pid] = os.waitstatus_to_exitcode(status)


def wait(program: int, lifeline: int, signals: int, worker: int) -> int | None:
    """The program's exit code, or None if it has to be stopped."""
    while True:
        ready = select.select([lifeline, signals], [], [], 1.0)[0]
        received = os.read(signals, 512) if signals in ready else b""
        if (code := reap()[0].get(program)) is not None:
            return code
        # A fork of the worker may hold the lifeline open, so look at the parent too.
        if lifeline in ready or os.getppid() != worker or set(received) & set(STOP_SIGNALS):
            return None


def children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else []):  # noqa: PTH208
        try:
            with open(f"/proc/{name}/stat", "rb") as file:  # noqa: PTH123
                parent = int(file.read().rpartition(b")")[2].split()[1])
        except (OSError, IndexError):
            continue
        if parent == os.getpid():
            found.append(int(name))
    return found


def kill(pid: int) -> None:
    try:
        os.kill(pid, signal.SIGKILL)
    except OSError:
        return


def kill_descendants(program: int) -> None:
    """Each generation that dies leaves us the next, until there is none."""
    kill(-program)
    deadline = time.monotonic() + 30  # one that hangs on a dead file server cannot be killed
    while reap()[1] and time.monotonic() < deadline:
        for child in children():
            kill(child)
        time.sleep(0.002)


def write(target: int | str, text: str) -> None:
    try:
        with open(target, "w", closefd=isinstance(target, str)) as file:
            file.write(text + "\n")
    except OSError:
        return


def main(lifeline: int, report: int, record: str, command: list[str]) -> None:
    worker = os.getppid()
    os.set_inheritable(lifeline, False)
    os.set_inheritable(report, False)
    adopt_orphans()
    signals = watch_signals()
    ignored_by_python = (signal.SIGPIPE, signal.SIGXFSZ)
    try:
        program = os.posix_spawnp(
            command[0], command, os.environ, setpgroup=0, setsigdef=ignored_by_python
        )
    except OSError as error:
        write(report, f"error {error.errno}")
        return
    write(report, f"started {program}")
    code = wait(program, lifeline, signals, worker)
    kill_descendants(program)
    if code is not None:
        write(record, str(code))
        write(report, f"exit {code}")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4:])
    os._exit(0)
