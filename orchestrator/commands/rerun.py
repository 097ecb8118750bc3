"""`rerun`: makes failed tasks pending again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.commands.placement import Placement
from orchestrator.display import Display
from orchestrator.errors import UsageError, suggestion
from orchestrator.store.campaign import CampaignStore
from orchestrator.store.folder import CampaignFolder
from orchestrator.store.journal import Entry, Status
from orchestrator.store.keys import case_keys
from orchestrator.store.outcomes import CAUSES, Outcomes, Rows, find_task, read_outcomes
from orchestrator.store.tasks import TaskList
from orchestrator.study import Source, Study, build_study


@dataclass(frozen=True)
class Selection:
    """Failed tasks of any of these causes or ids; all of them if neither is given."""

    causes: Sequence[str] = ()
    tasks: Sequence[int] = ()

    def check(self, lists: list[Outcomes]) -> None:
        for cause in set(self.causes) - set(CAUSES[1:]):
            raise UsageError(
                f"--cause: there is no cause {cause!r}; {suggestion(cause, CAUSES[1:])}"
            )
        for task in self.tasks:
            outcomes, row = find_task(lists, task)
            if (status := Status(outcomes.status[row])) != Status.FAILED:
                raise UsageError(
                    f"task {task} is {status.name.lower()}; only failed ones are rerun"
                )

    def rows(self, outcomes: Outcomes) -> Rows:
        failed = outcomes.rows(Status.FAILED)
        if not (self.causes or self.tasks):
            return failed
        by_cause = np.isin(outcomes.causes()[failed], [CAUSES.index(c) for c in self.causes])
        return failed[by_cause | np.isin(failed + outcomes.tasks.first_id, self.tasks)]


class Rerun:
    """Checks the request when built; `apply` changes the store once the driver holds it."""

    def __init__(
        self,
        root: Path,
        selection: Selection,
        limits: Mapping[str, Any],
        keep_done: bool,
        display: Display,
    ) -> None:
        self.folder = CampaignFolder.existing(root)
        self._selection, self._display = selection, display
        lists = read_outcomes(self.folder)
        selection.check(lists)
        self._before, *self._requested = (outcomes.tasks for outcomes in lists)
        self.study = self._study(limits)
        if not _same_tasks(self.study, self._before):
            self._check_carry_over(keep_done)

    def placement(self, given: Placement) -> Placement:
        """As in the last run, so that a cluster's tasks do not land on its login node."""
        if given.workers or given.cluster:
            return given
        last = Placement.last_used(self.folder)
        return replace(last, jobs=given.jobs or last.jobs)

    def apply(self, store: CampaignStore) -> None:
        if not _same_tasks(self.study, self._before):
            self._carry_over(store)
        count = 0
        for outcomes in store.lists:
            rows = self._selection.rows(outcomes)
            store.reopen(outcomes, rows)
            count += len(rows)
        store.update_views()
        self._display.say(f"Solving {count} failed tasks again.")

    def _study(self, limits: Mapping[str, Any]) -> Study:
        stored = Source.stored(self._before)
        # A raised timeout in the study file is what its author expects a rerun to use.
        try:
            if (edited := Source.read(stored.path)).text != stored.text:
                study = build_study(replace(edited, limits=limits))
                if _same_tasks(study, self._before):
                    self._display.say(f"Using the edited {stored.path}; its tasks are the same.")
                    return study
                self._display.say(f"Note: the edit to {stored.path} is not used; `run` applies it.")
        except UsageError as error:
            self._display.say(f"Note: using the study as it was run, because of this: {error}")
        return build_study(replace(stored, limits={**stored.limits, **limits}))

    def _check_carry_over(self, keep_done: bool) -> None:
        now = self.study.design_tasks
        same_rows = np.array_equal(case_keys("", now.cases), case_keys("", self._before.cases))
        if not (same_rows and now.outputs == self._before.outputs):
            raise UsageError("the study's rows or outputs have changed; use `piledriver run`")
        if not keep_done:
            raise UsageError(
                "a file that the solver uses has changed since the run, so the finished results "
                "may no longer hold. `piledriver run` solves every task anew; if you know that the "
                "change cannot alter them, `piledriver rerun --keep-done` keeps them"
            )

    def _carry_over(self, store: CampaignStore) -> None:
        for requested in self._requested:
            store.request(self.study.tasks(requested.cases))
        kept = 0
        for before, now in zip([self._before, *self._requested], store.lists, strict=True):
            entries = _carried(Outcomes(before, store.ledger), now)
            store.record(entries)
            kept += sum(len(entry.keys) for entry in entries if entry.status == Status.DONE)
        store.log_attempt(outcome="kept through a change of the solver's files", count=kept)
        self._display.say(f"Warning: {kept} results are kept from before the files changed.")


def _carried(earlier: Outcomes, now: Outcomes) -> list[Entry]:
    """The earlier outcomes, under the new keys of the same rows."""
    keys, seconds = now.tasks.keys, now.ledger.seconds[earlier.slots]
    is_open = now.status == Status.PENDING
    done = np.flatnonzero(is_open & (earlier.status == Status.DONE))
    values = {name: column[done] for name, column in earlier.values().items()}
    entries = [Entry(Status.DONE, keys[done], seconds[done], values)] if len(done) else []
    for row in np.flatnonzero(is_open & (earlier.status == Status.FAILED)).tolist():
        entries.append(Entry(Status.FAILED, keys[[row]], seconds[[row]], {}, *earlier.failure(row)))
    return entries


def _same_tasks(study: Study, tasks: TaskList) -> bool:
    return bool(study.design_tasks.study["tasks"] == tasks.study["tasks"])
