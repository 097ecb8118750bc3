"""Reads a study file and checks all of it, before anything starts."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from orchestrator.designs import DESIGNS
from orchestrator.designs.base import Design
from orchestrator.errors import UsageError
from orchestrator.store.keys import case_keys, digest
from orchestrator.store.tasks import RESERVED_NAMES, TaskList
from orchestrator.text_files import read_settings_text
from orchestrator.validation import chosen, input_error, validated
from solvers import Cases, InputError, Problem, Solver, registry
from solvers.settings import Integer, Section
from surrogates.base import AnalysisError, MethodSettings, Outline, SurrogateSettings
from surrogates.registry import METHODS, SURROGATES


class Sections(Section):
    name: str | None = Field(None, min_length=1, max_length=200)
    seed: Integer = Field(0, ge=0)
    design: dict[str, Any]
    model: dict[str, Any] | None = None
    solver: dict[str, Any]
    surrogate: dict[str, Any] | None = None
    reliability: list[dict[str, Any]] = Field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """A study's text and where it came from: enough to build the same study again."""

    text: str
    path: Path
    # Keys of [solver] that `rerun` changed.
    limits: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Source":
        return cls(read_settings_text(path, "study file"), path.absolute())

    @classmethod
    def stored(cls, tasks: TaskList) -> "Source":
        return cls(tasks.study["text"], Path(tasks.study["path"]), tasks.study["limits"])


@dataclass(frozen=True)
class Study:
    source: Source
    name: str
    seed: int
    design: Design
    solver: Solver[Any]
    outline: Outline
    surrogate: SurrogateSettings | None
    methods: list[MethodSettings]

    @cached_property
    def identity(self) -> str:
        return digest(self.solver.settings.kind, self.solver.identity())

    @cached_property
    def design_tasks(self) -> TaskList:
        tasks = self.tasks(self.design.cases)
        about = {
            "name": self.name,
            "text": self.source.text,
            "path": str(self.source.path),
            "limits": dict(self.source.limits),
            "tasks": digest(tasks.keys),
        }
        return replace(tasks, study=about)

    def tasks(self, cases: Cases) -> TaskList:
        solver, keys = self.solver, case_keys(self.identity, cases)
        folder_keys = keys[:0]
        if solver.uses_folders:
            folder_keys = case_keys([solver.settings.kind, solver.folder_identity()], cases)
        return TaskList(cases, keys, folder_keys, self.design.units, solver.outputs, {})


def build_study(source: Source) -> Study:
    try:
        return _build(source, tomllib.loads(source.text))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{source.path}: not valid TOML: {error}") from None
    except RecursionError:
        raise UsageError(f"{source.path}: lists or tables are nested too deeply") from None
    except InputError as error:
        raise UsageError(f"{source.path}: {error}") from None


def _build(source: Source, table: dict[str, Any]) -> Study:
    sections = validated(Sections, table, "")
    folder = source.path.parent
    design = _settings(sections.design, "kind", DESIGNS, "design").build(folder)
    solver = _solver({**sections.solver, **source.limits}, sections.model, design, folder)
    _check_names(design, solver)
    solver.check(design.cases)
    outline = Outline(
        design.cases.columns,
        {name: output.units for name, output in solver.outputs.items()},
        frozenset(name for name, output in solver.outputs.items() if output.per_stage),
    )
    surrogate, fitted = None, ()
    if sections.surrogate is not None:
        surrogate = _settings(sections.surrogate, "kind", SURROGATES, "surrogate")
        with _within("surrogate"):
            fitted = surrogate.check(outline)
    methods = _methods(sections.reliability, outline, fitted)
    name = sections.name or source.path.stem
    return Study(source, name, sections.seed, design, solver, outline, surrogate, methods)


def _settings(table: Any, key: str, choices: Mapping[str, Any], section: str) -> Any:
    return validated(chosen(table, key, choices, section), table, section)


def _solver(
    table: dict[str, Any], model: dict[str, Any] | None, design: Design, folder: Path
) -> Solver[Any]:
    solver_class = chosen(table, "kind", registry.available(), "solver").load()
    settings = validated(solver_class.Settings, table, "solver")
    first = {name: column[:1] for name, column in design.cases.columns.items()}
    try:
        return solver_class(settings, Problem(folder, model, first))
    except ValidationError as error:
        from solvers.pile.settings import ModelSettings

        raise input_error(error, ModelSettings, model, "model") from None


def _methods(
    tables: list[dict[str, Any]], outline: Outline, fitted: tuple[str, ...]
) -> list[MethodSettings]:
    methods: list[MethodSettings] = []
    for number, table in enumerate(tables, start=1):
        section = f"reliability[{number}]"
        method = _settings({"name": table.get("method"), **table}, "method", METHODS, section)
        if any(earlier.name == method.name for earlier in methods):
            raise InputError(f"{section}.name", f"{method.name!r} is used twice; rename one")
        with _within(section):
            method.check(outline, fitted)
        methods.append(method)
    return methods


def _check_names(design: Design, solver: Solver[Any]) -> None:
    """Every input and output becomes a variable, and so a folder, in results.zarr."""
    taken = dict.fromkeys(RESERVED_NAMES, "the results' own bookkeeping")
    for section, names in (("design", design.cases.columns), ("solver.outputs", solver.outputs)):
        for name in names:
            if name in taken:
                raise InputError(section, f"the name {name!r} is taken by {taken[name]}; rename it")
            plain = name.isprintable() and not set(name) & set("/\\") and name != "zarr.json"
            if not (plain and 0 < len(name.encode()) <= 200) or name.startswith((".", "__")):
                raise InputError(section, f"{name!r} cannot be a name; use letters, digits and _")
            taken[name] = "an input"


@contextmanager
def _within(section: str) -> Iterator[None]:
    try:
        yield
    except AnalysisError as error:
        raise InputError(f"{section}.{error.key}".rstrip("."), error.message) from None
