"""The printed table of failure probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Entry = Mapping[str, Any]
SIGNS = {None: ("", ""), "upper": ("< ", "> "), "lower": ("> ", "< ")}


def table_lines(entries: Sequence[Entry]) -> Iterator[str]:
    """One row per result, with numbers that refer to the warnings below the table."""
    warnings = list(dict.fromkeys(text for entry in entries for text in entry["warnings"]))
    rows = [["result", "Pf", "beta", "95% interval of beta", "warnings"]]
    for entry in entries:
        pf_sign, beta_sign = SIGNS[entry["bound"]]
        rows.append(
            [
                entry["name"],
                f"{pf_sign}{entry['pf']:.2e}",
                f"{beta_sign}{entry['beta']:.2f}",
                _interval(entry["beta_interval"]),
                " ".join(f"[{warnings.index(text) + 1}]" for text in entry["warnings"]),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<>><<", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()
    for number, text in enumerate(warnings, start=1):
        yield f"[{number}] Warning: {text}"


def _interval(ends: Sequence[float | None] | None) -> str:
    low, high = ends or (None, None)
    if low is None:
        return "" if high is None else f"up to {high:.2f}"
    return f"{low:.2f} or more" if high is None else f"{low:.2f} to {high:.2f}"
