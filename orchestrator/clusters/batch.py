"""What SLURM and PBS have in common."""

import os
import re
import shlex
import shutil
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

COMMAND_SECONDS = 120
WALLTIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")


@dataclass(frozen=True)
class JobState:
    running: bool
    reason: str = ""  # why it waits, in the scheduler's words
    hopeless: bool = False
    seconds_left: float | None = None


class SchedulerError(Exception):
    """A scheduler command failed. If `passing`, it may work later: a submit limit, say."""

    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message)
        self.passing = passing


class BatchSystem(ABC):
    commands: tuple[str, ...]

    @abstractmethod
    def submit(self, script: Path, log: str, after: str | None = None) -> str:
        """Returns the job's id. `log` is a file name in the script's folder."""

    @abstractmethod
    def jobs(self, name: str, ids: Sequence[str]) -> dict[str, JobState]:
        """The jobs of this name that have not ended: at least those among `ids`."""

    @abstractmethod
    def cancel(self, ids: Sequence[str]) -> None: ...

    @abstractmethod
    def nodes(self) -> list[list[str]]:
        """For each node of the allocation that we run in, the command that runs a program there."""

    @abstractmethod
    def is_passing(self, complaint: str) -> bool: ...

    def is_here(self) -> bool:
        return all(map(shutil.which, self.commands))

    def test(self, script: str) -> None:
        """Raise if the scheduler can tell, without running it, that it refuses this script."""
        return

    def call(self, command: list[str], cwd: Path | None = None, stdin: str = "") -> str:
        done = run_command(command, cwd, stdin)
        if done.returncode:
            raise self.failure(done)
        return done.stdout

    def failure(self, done: subprocess.CompletedProcess[str]) -> SchedulerError:
        words = (done.stderr + done.stdout).strip()
        return SchedulerError(
            f"`{shlex.join(done.args)}` ended with status {done.returncode}:\n{words}",
            passing=self.is_passing(words),
        )


def run_command(
    command: list[str], cwd: Path | None = None, stdin: str = ""
) -> subprocess.CompletedProcess[str]:
    # A driver that is itself a job would hand its own memory and CPU settings to the workers.
    env = {k: v for k, v in os.environ.items() if k == "SLURM_CONF" or not k.startswith("SLURM_")}
    try:
        return subprocess.run(
            command,
            cwd=cwd,
            env=env,
            input=stdin,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            timeout=COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut a submission off before we know its id
        )
    except FileNotFoundError:
        message = f"`{command[0]}` is not on PATH; run this on the cluster, with its module loaded"
        raise SchedulerError(message) from None
    except subprocess.TimeoutExpired:
        message = f"`{shlex.join(command)}` did not answer in {COMMAND_SECONDS} s"
        raise SchedulerError(message, passing=True) from None


def own_job_id() -> str | None:
    return os.environ.get("PBS_JOBID") or os.environ.get("SLURM_JOB_ID")


def walltime_seconds(text: str, scheduler: str) -> float | None:
    """None for no limit. SLURM counts a bare number in minutes, PBS in seconds."""
    if not (match := WALLTIME.fullmatch(text)):
        return None
    days, parts = match[1], [int(part) for part in match[2].split(":")]
    if days is not None:
        parts += [0] * (3 - len(parts))
    elif len(parts) == 1 and scheduler == "slurm":
        parts.append(0)
    seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
    return seconds + 86400 * int(days or 0)
