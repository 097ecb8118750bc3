"""Reads the small text files that people write by hand."""

from pathlib import Path

from orchestrator.errors import UsageError
from orchestrator.tables import decode_text

MAX_BYTES = 4_000_000


def read_settings_text(path: Path, what: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise UsageError(f"{path}: a {what} may have at most {MAX_BYTES:,} bytes")
    try:
        return decode_text(content)
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
