"""SLURM's commands and words."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from orchestrator.clusters.batch import BatchSystem, JobState, SchedulerError, walltime_seconds

# sbatch accepts such jobs, and they then wait for ever.
NEVER_STARTS = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid(Account|QOS)|NotAllowed"
    r"|Max\w*Per(Job|Node)|QOSMin|DependencyNeverSatisfied|launch.failed.requeued.held"
)
PASSING = re.compile(
    r"(Max|Grp)Submit|job submit limit|temporarily un|timed out|Unable to contact", re.IGNORECASE
)


class Slurm(BatchSystem):
    commands = ("sbatch", "squeue", "scancel")

    def is_here(self) -> bool:
        """The commands may be installed on a machine that belongs to no cluster."""
        with suppress(SchedulerError):
            return super().is_here() and "UP" in self.call(["scontrol", "ping"])
        return False

    def test(self, script: str) -> None:
        self.call(["sbatch", "--test-only"], stdin=script)

    def submit(self, script: Path, log: str, after: str | None = None) -> str:
        # SLURM expands % anywhere in the path, and cannot be given one with a backslash.
        path = str(script.with_name(log))
        path = os.devnull if "\\" in path else path.replace("%", "%%")
        options = ["--parsable", f"--output={path}", f"--error={path}", "--open-mode=append"]
        if after:
            options.append(f"--dependency=afterany:{after}")
        answer = self.call(["sbatch", *options, script.name], script.parent)
        # Sites print banners around the id, and federations add ";cluster".
        if not (ids := re.findall(r"^(?:Submitted batch job )?(\d+)(?:;\S+)?\s*$", answer, re.M)):
            raise SchedulerError(f"sbatch gave no job id:\n{answer}")
        return str(ids[-1])

    def jobs(self, name: str, ids: Sequence[str]) -> dict[str, JobState]:
        # By name, because squeue fails on an id that it has forgotten.
        selection = ["--all", f"--user={os.getuid()}", f"--name={name}"]
        return parse_squeue(self.call(["squeue", "--noheader", *selection, "--format=%A|%T|%L|%r"]))

    def cancel(self, ids: Sequence[str]) -> None:
        self.call(["scancel", "--quiet", *ids])

    def nodes(self) -> list[list[str]]:
        if "SLURM_JOB_NODELIST" not in os.environ:
            return []
        hosts = self.call(["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]])
        step = ["srun", "--nodes=1", "--ntasks=1", "--overlap", "--whole", "--cpu-bind=none"]
        return [[*step, f"--nodelist={host}"] for host in hosts.split()]

    def is_passing(self, complaint: str) -> bool:
        # One sentence serves for every policy; the line before it tells which was broken.
        return bool(PASSING.search(complaint)) and not NEVER_STARTS.search(complaint)


def parse_squeue(text: str) -> dict[str, JobState]:
    states = {}
    for job, state, left, reason in re.findall(r"^(\d+)\|(\w+)\|(.*?)\|(.*)$", text, re.M):
        if state == "RUNNING":
            states[job] = JobState(True, seconds_left=walltime_seconds(left, "slurm"))
        else:
            hopeless = state == "PENDING" and bool(NEVER_STARTS.search(reason))
            states[job] = JobState(False, "" if reason == "None" else reason, hopeless)
    return states
