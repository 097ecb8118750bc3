"""A strict stand-in for the `abaqus` command.

It refuses a command line or a deck that the manuals do not allow, solves small decks with code of
its own, and writes the files that Abaqus would. A deck line `** STAND-IN: name [seconds]` picks
one of the other endings in `command.py`.
"""

import json
import shlex
import sys
from pathlib import Path

from tests.paths import ROOT


class StandIn:
    def __init__(self, folder, python=sys.executable):
        """`python` plays Abaqus's own interpreter."""
        folder.mkdir(parents=True, exist_ok=True)
        self.executable = str(folder / "abaqus")
        self._ledger = folder / "ledger"
        self._ledger.touch()
        start = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import {__name__}.command"
        start += f"; {__name__}.command.main(*sys.argv[1:])"
        command = shlex.join([sys.executable, "-I", "-c", start, str(self._ledger), python])
        Path(self.executable).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        Path(self.executable).chmod(0o755)

    def events(self, kind=None):
        """In order: "start" and "end" of each job's hold on tokens, "terminate" and "python"."""
        events = map(json.loads, self._ledger.read_text().splitlines())
        return [event for event in events if kind in (None, event["kind"])]

    def peak_tokens(self):
        held = peak = 0
        for event in self.events():
            held += {"start": 1, "end": -1}.get(event["kind"], 0) * event.get("tokens", 0)
            peak = max(peak, held)
        return peak
