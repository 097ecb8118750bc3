"""Which jobs a campaign has submitted, kept on disk so that any process can end them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.clusters.batch import BatchSystem, JobState
from orchestrator.clusters.pbs import Pbs, Torque
from orchestrator.clusters.slurm import Slurm
from orchestrator.store.files import read_json, write_json

SYSTEMS: dict[str, BatchSystem] = {"slurm": Slurm(), "pbs": Pbs(), "torque": Torque()}
LEAVE_SECONDS = 45


@dataclass(frozen=True)
class JobRecord:
    path: Path

    def write(self, scheduler: str, name: str, ids: Sequence[str]) -> None:
        write_json(self.path, {"scheduler": scheduler, "name": name, "ids": list(ids)})

    def alive(self) -> dict[str, JobState]:
        record = read_json(self.path)
        return SYSTEMS[record["scheduler"]].jobs(record["name"], record["ids"]) if record else {}

    def cancel(self, spare: str | None = None) -> int:
        """Cancel all but `spare`, and wait a while for them to leave. Returns how many."""
        cancelled: set[str] = set()
        pause, give_up = 0.25, time.monotonic() + LEAVE_SECONDS
        while (record := read_json(self.path)) and (alive := self._others(spare)):
            if fresh := alive - cancelled:
                # Latest first, or a job that waits for an earlier one would start.
                SYSTEMS[record["scheduler"]].cancel(sorted(fresh, reverse=True))
                cancelled |= fresh
            if time.monotonic() > give_up:
                return len(cancelled)
            time.sleep(pause)
            pause = min(2 * pause, 5)
        if spare is None:
            self.path.unlink(missing_ok=True)
        return len(cancelled)

    def _others(self, job: str | None) -> set[str]:
        number = (job or "").split(".")[0]  # PBS spells the server's part in several ways
        return {other for other in self.alive() if other.split(".")[0] != number}


def worker_jobs(live: Path) -> JobRecord:
    return JobRecord(live / "worker-jobs.json")


def driver_jobs(live: Path) -> JobRecord:
    return JobRecord(live / "driver-jobs.json")
