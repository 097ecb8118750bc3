"""From solved tasks to a surrogate and failure probabilities, each computed once."""

import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from orchestrator.engine import Engine
from orchestrator.errors import CampaignError
from orchestrator.store.arrays import load_arrays, save_arrays
from orchestrator.store.files import read_json, write_json
from orchestrator.store.journal import Status
from orchestrator.store.keys import digest
from orchestrator.store.outcomes import Rows
from surrogates.base import AnalysisError, Campaign, Estimate, MethodSettings, Surrogate


def analyse(engine: Engine) -> list[dict[str, Any]]:
    """Returns the entries of reliability.json."""
    study, design = engine.study, engine.store.design
    if not (study.surrogate or study.methods):
        return []
    solved = design.rows(Status.DONE)
    failed = len(design.tasks) - len(solved)
    caveat = f"{failed} of {len(design.tasks)} tasks failed and are left out of the surrogate"
    caveats = (
        [f"{caveat}; they may be the very cases that matter"] if failed and study.surrogate else []
    )
    fit_settings = study.surrogate.model_dump(mode="json") if study.surrogate else None
    basis = digest(
        version("piledriver"),
        [study.seed, fit_settings],
        design.tasks.keys,
        *design.values().values(),
    )
    surrogate = _surrogate(engine, solved, basis, caveats)
    campaign = Campaign(
        study.outline,
        surrogate,
        engine.evaluate,
        engine.map,
        study.seed,
        len(design.distinct(solved)),
    )
    entries = [
        entry for method in study.methods for entry in _entries(engine, method, campaign, basis)
    ]
    for entry in entries:
        entry["failed_tasks"] += failed
        entry["warnings"] = [*caveats, *entry["warnings"]]
    if study.methods:
        write_json(engine.store.folder.reliability, entries)
    return entries


def _surrogate(engine: Engine, solved: Rows, basis: str, caveats: list[str]) -> Surrogate | None:
    settings, design = engine.study.surrogate, engine.store.design
    if settings is None:
        return None
    path = engine.cache_path("surrogate", basis)
    if (arrays := load_arrays(path)) is None:
        if not len(solved):
            raise CampaignError("no task succeeded, so there is nothing to fit a surrogate to")
        inputs = design.tasks.cases.take(solved).columns
        outputs = {name: values[solved] for name, values in design.values().items()}
        try:
            arrays = settings.fit(inputs, outputs, engine.study.seed, engine.map).to_arrays()
        except AnalysisError as error:
            raise CampaignError(f"the surrogate cannot be fitted: {error.message}") from None
        save_arrays(path, arrays)
    save_arrays(engine.store.folder / "surrogate.npz", arrays)
    surrogate = settings.restore(arrays)
    summary = surrogate.summary()
    summary = summary | {"warnings": [*caveats, *summary.get("warnings", ())]}
    write_json(engine.store.folder / "surrogate.json", summary)
    engine.show(summary)
    return surrogate


def _entries(
    engine: Engine, method: MethodSettings, campaign: Campaign, basis: str
) -> list[dict[str, Any]]:
    path = engine.cache_path(method.model_dump(mode="json"), basis).with_suffix(".json")
    if (entries := read_json(path)) is not None:
        return list(entries)
    engine.failed_requests.clear()
    try:
        estimates = method.estimate(campaign)
    except AnalysisError as error:
        raise CampaignError(f"reliability '{method.name}': {error}") from None
    entries = [_entry(estimate, len(engine.failed_requests)) for estimate in estimates]
    if not engine.failed_requests:  # else `rerun` may yet change the answer
        path.parent.mkdir(exist_ok=True)
        write_json(path, entries)
    return entries


def _entry(estimate: Estimate, failed_tasks: int) -> dict[str, Any]:
    entry = asdict(estimate)
    entry |= entry.pop("details") | {"failed_tasks": failed_tasks}
    return dict(json.loads(json.dumps(entry, default=_plain)))


def _plain(value: np.generic | np.ndarray) -> Any:
    return value.tolist()
