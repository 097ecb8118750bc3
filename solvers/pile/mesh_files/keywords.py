"""Splits an Abaqus input file, and the files it includes, into keywords with their data."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solvers.pile.mesh_files.raw import MeshError

MAX_INCLUDED_FILES = 1000
MAX_INCLUDE_DEPTH = 10


@dataclass
class Keyword:
    """Names and values are in capitals, as Abaqus ignores their case."""

    name: str
    options: dict[str, str]
    place: str
    lines: list[tuple[str, str]] = field(default_factory=list)  # (place, text)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise MeshError(f"{self.place}: *{self.name} needs {name}=")
        return self.options[name]


def fields(line: str) -> list[str]:
    return [item.strip().strip('"') for item in line.rstrip(", \t").split(",")]


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    # Legacy letters can only be in comments and names, and a garbled name is reported as missing.
    return data.decode("utf-8-sig", errors="replace")


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    text = _decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
    held = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if not line or line.startswith("**"):
            continue
        place = f"line {number} of {path.name}"
        # A keyword line that ends in a comma goes on, unless the comma is a stray one.
        if held and ("=" in line or line.upper() == "GENERATE") and not line.startswith("*"):
            line = held + line
        elif held:
            yield place, held
        held = line if line.startswith("*") and line.endswith(",") else ""
        if not held:
            yield place, line


def _header(place: str, line: str) -> Keyword:
    name, *rest = fields(line[1:])
    pairs = (item.partition("=") for item in rest)
    options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    options = {key: value if key == "INPUT" else value.upper() for key, value in options.items()}
    return Keyword("".join(name.upper().split()), options, place)


def read_keywords(path: Path) -> list[Keyword]:
    keywords: list[Keyword] = []
    opened: list[Path] = []

    def read(file: Path, depth: int) -> None:
        opened.append(file)
        if depth > MAX_INCLUDE_DEPTH or len(opened) > MAX_INCLUDED_FILES:
            raise MeshError(f"includes are too deep or too many; does {file.name} include itself?")
        for place, line in _lines(file):
            if not line.startswith("*"):
                if keywords:
                    keywords[-1].lines.append((place, line))
                continue
            keyword = _header(place, line)
            if keyword.name != "INCLUDE":
                keywords.append(keyword)
            if "INPUT" in keyword.options and keyword.name in ("INCLUDE", "NODE", "ELEMENT"):
                read(_included(keyword, [path.parent, file.parent]), depth + 1)

    read(path, 0)
    return keywords


def _included(keyword: Keyword, folders: list[Path]) -> Path:
    name = keyword.option("INPUT").replace("\\", "/")
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise MeshError(f"{keyword.place}: the included file '{name}' is missing")
