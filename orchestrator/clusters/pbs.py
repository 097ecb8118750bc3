"""The commands and words of PBS Pro, OpenPBS and Torque."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from orchestrator.clusters.batch import (
    BatchSystem,
    JobState,
    SchedulerError,
    run_command,
    walltime_seconds,
)

ENDED = ("C", "F", "X")
# qstat and qdel fail for a job that has ended, but still deal with the others.
ALREADY_GONE = re.compile(r"Unknown Job Id|Job has finished|invalid for state|already compl", re.I)
NEVER_STARTS = re.compile(r"Can Never Run|too many failed attempts", re.IGNORECASE)
PASSING = re.compile(
    r"would exceed|Maximum number of jobs|cannot connect|Connection refused|timed out", re.I
)


class Pbs(BatchSystem):
    commands = ("qsub", "qstat", "qdel")

    def submit(self, script: Path, log: str, after: str | None = None) -> str:
        # PBS copies its output file over at the end, so it must not be the script's own log.
        options = ["-j", "oe", "-o", f"{log}.pbs"]
        if after:
            options += ["-W", f"depend=afterany:{after}"]
        answer = self.call(["qsub", *options, script.name], script.parent)
        if not (ids := re.findall(r"^(\d+(?:\.\S+)?)\s*$", answer, re.M)):
            raise SchedulerError(f"qsub gave no job id:\n{answer}")
        return str(ids[-1])

    def jobs(self, name: str, ids: Sequence[str]) -> dict[str, JobState]:
        if not ids:
            return {}
        states = parse_qstat(self._call_on_jobs(["qstat", "-f", *ids]), name)
        # qstat may spell the server's part of an id differently from qsub.
        return {job: states[number] for job in ids if (number := job.split(".")[0]) in states}

    def cancel(self, ids: Sequence[str]) -> None:
        self._call_on_jobs(["qdel", *ids])

    def nodes(self) -> list[list[str]]:
        if "PBS_NODEFILE" not in os.environ:
            return []
        hosts = Path(os.environ["PBS_NODEFILE"]).read_text().split()
        # The job's script runs on the first host.
        return [
            self._on_node(hosts, host) if host != hosts[0] else [] for host in dict.fromkeys(hosts)
        ]

    def is_passing(self, complaint: str) -> bool:
        return bool(PASSING.search(complaint))

    def _on_node(self, hosts: list[str], host: str) -> list[str]:
        return ["pbsdsh", "-n", str(hosts.index(host)), "--"]

    def _call_on_jobs(self, command: list[str]) -> str:
        done = run_command(command)
        complaints = [line for line in done.stderr.splitlines() if line.strip()]
        if done.returncode and not all(ALREADY_GONE.search(line) for line in complaints):
            raise self.failure(done)
        return done.stdout


class Torque(Pbs):
    def _on_node(self, hosts: list[str], host: str) -> list[str]:
        return ["pbsdsh", "-h", host]


def parse_qstat(text: str, name: str) -> dict[str, JobState]:
    """The unfinished jobs of this name in the output of `qstat -f`, by their number."""
    states = {}
    for block in re.split(r"^Job Id:\s*", text, flags=re.M)[1:]:
        # A long value goes on after a line break and a tab.
        joined = re.sub(r"\n\t(?![\w.]+ = )", "", block)
        fields = dict(re.findall(r"^\s+([\w.]+) = (.*?)\s*$", joined, re.M))
        if fields.get("Job_Name") != name or fields.get("job_state") in ENDED:
            continue
        number = re.split(r"[.\s]", block)[0]
        if fields.get("job_state") == "R":
            limit = walltime_seconds(fields.get("Resource_List.walltime", ""), "pbs")
            used = walltime_seconds(fields.get("resources_used.walltime", ""), "pbs") or 0
            states[number] = JobState(True, seconds_left=limit - used if limit else None)
        else:
            comment = fields.get("comment", "")
            states[number] = JobState(False, comment, bool(NEVER_STARTS.search(comment)))
    return states
