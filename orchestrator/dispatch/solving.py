"""Solves rows in batches sized by their measured duration, and stores each outcome."""

import math
import re
import shutil
from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

from orchestrator.dispatch.backlog import Backlog
from orchestrator.dispatch.on_worker import Piece, solve_batch
from orchestrator.dispatch.work import MOST_DEATHS, Call, Loss, Work
from orchestrator.errors import CampaignError
from orchestrator.store.campaign import CampaignStore
from orchestrator.store.folder import key_text
from orchestrator.store.journal import Entry, Status
from orchestrator.store.outcomes import Outcomes, Rows
from solvers import Cause, Failure, Solver

BATCH_SECONDS = 0.5
# Dask's scheduler passes on about 150 calls a second; stay well below that.
CALLS_PER_SECOND = 40
# After this many like failures and no success, as many tasks from all over the design are tried.
EARLY_FAILURES = 5
FIRST_RETRY_SECONDS = {Cause.LICENCE: 5.0}
LONGEST_RETRY_SECONDS = 600.0


class SolveWork(Work):
    solver: Solver[Any]

    def __init__(
        self,
        store: CampaignStore,
        outcomes: Outcomes,
        rows: Rows,
        solver: Solver[Any],
        workers: int,
    ) -> None:
        self.label, self.solver = f"solve {outcomes.tasks.study['name']}", solver
        self._store, self._outcomes, self._workers = store, outcomes, workers
        self._backlog = Backlog(rows[solver.order(outcomes.tasks.cases.take(rows))])
        self._total, self._settled = len(rows), 0
        self.in_flight: set[Call] = set()
        # Equal pieces, in whole rounds of all the workers.
        rounds = math.ceil(len(rows) / (workers * solver.batch_size))
        self._piece_size = math.ceil(len(rows) / (workers * rounds))
        self._pieces_per_call = 1
        self._batch_seconds = max(BATCH_SECONDS, workers / CALLS_PER_SECOND)
        self._durations: deque[float] = deque(maxlen=50)
        done = outcomes.slots[outcomes.rows(Status.DONE)]
        if len(done):
            self._durations.append(np.quantile(store.ledger.seconds[done], 0.95) * self._piece_size)
        self._failed_attempts: Counter[int] = Counter()
        self._blame: dict[int, float] = defaultdict(float)
        # The kinds of failure seen; None once anything has succeeded or they differ.
        self._only_failure: set[tuple[Cause, str]] | None = None if len(done) else set()

    @property
    def demand(self) -> int:
        pieces = max(self._backlog.groups, math.ceil(len(self._backlog) / self._piece_size))
        return len(self.in_flight) + pieces

    @property
    def progress(self) -> tuple[int, int]:
        return self._settled, self._total

    @property
    def expected_seconds(self) -> float:
        return max(self._durations, default=0.0)

    def running_slots(self) -> Rows:
        rows = [np.zeros(0, np.intp), *(call.subject for call in self.in_flight)]
        return self._outcomes.slots[np.concatenate(rows)]

    def take(self) -> Call | None:
        fair_share = max(1, len(self._backlog) // (self._piece_size * self._workers))
        rows = self._backlog.take(self._piece_size * min(self._pieces_per_call, fair_share))
        if rows is None:
            return None
        tasks = self._outcomes.tasks
        keys = tasks.folder_keys[rows].tolist() if self.solver.uses_folders else []
        folders = [self._store.folder.case_folder(key) for key in keys]
        arguments = (tasks.cases.take(rows), folders, self._piece_size, self._batch_seconds)
        more = f"+{len(rows) - 1}" if len(rows) > 1 else ""
        call = Call(f"task{rows[0] + tasks.first_id}{more}", solve_batch, arguments, rows)
        self.in_flight.add(call)
        return call

    def finished(self, call: Call, value: list[Piece], worker: str, seconds: float) -> None:
        self.in_flight.remove(call)
        rows, entries, solved = call.subject, [], []
        for piece in value:
            own, rows = rows[: piece.count], rows[piece.count :]
            each = piece.seconds / piece.count
            good = np.delete(np.arange(piece.count), list(piece.results.failures))
            if len(good):
                values = {name: piece.results.values[name][good] for name in self.solver.outputs}
                entries.append(
                    Entry(Status.DONE, self._keys(own[good]), np.full(len(good), each), values)
                )
                solved += [own[good]]
                self._durations.append(each * self._piece_size)
            alike: dict[tuple[Cause, str], list[int]] = defaultdict(list)
            for position, failure in piece.results.failures.items():
                alike[failure.cause, failure.message].append(position)
            for (cause, message), positions in alike.items():
                entries += self._failed(own[positions], Failure(cause, message), worker, each)
        self._backlog.put_back_untried(rows)
        self._record(entries)
        if solved:
            self._succeeded(np.concatenate(solved), worker, seconds)
        if value:
            fitting = self._batch_seconds * len(value) / max(sum(p.seconds for p in value), 1e-6)
            self._pieces_per_call = max(1, min(int(fitting), 8 * len(value)))
        self._stop_if_hopeless()

    def lost(self, call: Call, loss: Loss, worker: str) -> None:
        self.in_flight.remove(call)
        rows = call.subject
        self._log(rows, "worker lost", worker)
        if len(rows) > 1:
            # If one of them did it, halving finds it and spares the rest.
            for part in np.array_split(rows, 1 if loss is Loss.LEFT else 2):
                self._backlog.put_back(part)
            return
        self._blame[rows[0]] += loss.blame
        if self._blame[rows[0]] < MOST_DEATHS:
            self._backlog.put_back(rows)
            return
        if loss is Loss.OUTLASTED:
            failure = Failure(Cause.TIMEOUT, "it ran to the job's walltime; raise the walltime")
        else:
            failure = Failure(
                Cause.LOST_WORKER,
                "every worker that ran it died; it may need more memory\n"
                f"The last was {worker}; its log is in {self._store.folder.jobs}",
            )
        self._record(self._failed(rows, failure, worker, np.nan))
        self._stop_if_hopeless()

    def _keys(self, rows: Rows) -> Any:
        return self._outcomes.tasks.keys[rows]

    def _record(self, entries: list[Entry]) -> None:
        self._store.record(entries)
        self._settled += sum(len(entry.keys) for entry in entries)

    def _succeeded(self, rows: Rows, worker: str, seconds: float) -> None:
        self._only_failure, self._backlog.hold_fresh = None, False
        self._log(rows, "done", worker, seconds=round(seconds, 3))
        if self.solver.uses_folders and not self.solver.keeps_files:
            for key in self._outcomes.tasks.folder_keys[rows].tolist():
                shutil.rmtree(self._store.folder.case_folder(key), ignore_errors=True)

    def _failed(self, rows: Rows, failure: Failure, worker: str, seconds: float) -> list[Entry]:
        """Plan the retries, and return the entry for the rows that have none left."""
        self._failed_attempts.update(rows.tolist())
        attempts = np.array([self._failed_attempts[row] for row in rows.tolist()])
        again = (attempts <= self.solver.settings.retries) & failure.cause.passing
        about = {"cause": failure.cause.value, "message": failure.message}
        if again.any():
            delay = FIRST_RETRY_SECONDS.get(failure.cause, 1.0) * 4.0 ** (attempts[again].max() - 1)
            self._backlog.put_back(rows[again], min(delay, LONGEST_RETRY_SECONDS))
            self._log(rows[again], "failed, to be retried", worker, **about)
        if self._only_failure is not None:
            headline = failure.message.partition("\n")[0]
            self._only_failure.add((failure.cause, re.sub(r"[-+.\d]+", "", headline)))
        if again.all():
            return []
        final = rows[~again]
        self._log(final, "failed", worker, **about)
        times = np.full(len(final), seconds)
        return [
            Entry(Status.FAILED, self._keys(final), times, {}, failure.cause.value, failure.message)
        ]

    def _log(self, rows: Rows, outcome: str, worker: str, **facts: Any) -> None:
        # A large batch that went well is only counted, or the log would outgrow the results.
        if outcome.startswith("failed") or len(rows) <= 100:
            facts["cases"] = [key_text(key) for key in self._keys(rows).tolist()]
        self._store.log_attempt(outcome=outcome, worker=worker, count=len(rows), **facts)

    def _stop_if_hopeless(self) -> None:
        backlog = self._backlog
        if self._only_failure is None or len(self._only_failure) > 1:
            self._only_failure, backlog.hold_fresh = None, False
            return
        if not backlog.hold_fresh and len(self._failed_attempts) >= EARLY_FAILURES:
            backlog.promote_spread(EARLY_FAILURES)
            backlog.hold_fresh = True
        if backlog.hold_fresh and backlog.fresh and not self.demand:
            cause, message = self._outcomes.failure(next(iter(self._failed_attempts)))
            raise CampaignError(
                f"stopped early: all {self._settled} tasks tried, from all over the design, failed "
                f"alike ({cause}):\n{message}"
            )
