"""The stand-in's command line, and the ways in which its jobs end."""

import json
import os
import re
import signal
import sys
import time
from pathlib import Path

TOKENS = {1: 5, 2: 6, 4: 8, 8: 12, 16: 16}
OPTIONS = {
    "job": r"[A-Za-z0-9]\w{0,36}",
    "input": r"\S+",
    "cpus": r"[1-9]\d*",
    "memory": r"\d+ ?(mb|gb|%)",
    "scratch": r".+",
    "user": r"\S+\.(f|f90|c|cpp|o)",
    "ask_delete": "OFF",
    "mp_mode": "threads|mpi",
    "output_precision": "single|full",
}
QUEUED = """\
FLEXnet Licensing checkout error: Licensed number of users already reached.
FLEXnet Licensing error:-4,132
"standard" license request queued for the License Server.
Total time in queue: 0 seconds."""
STANDARD_FAILED = "Abaqus/Standard Analysis exited with an error - Please see the \nmessage file."
SIGNAL = 'The executable standard\naborted with system error "{}" (signal {}).'
BEFORE_THE_ANALYSIS = {
    "no-licence": "Error checking out Abaqus license.",
    "no-compile": "Problem during compilation - umat.f",
}
DURING_THE_ANALYSIS = {
    "cutbacks": "TOO MANY ATTEMPTS MADE FOR THIS INCREMENT",
    "tiny-increment": "TIME INCREMENT REQUIRED IS LESS THAN THE MINIMUM SPECIFIED",
    "sigterm": "Process terminated by external request (SIGTERM or SIGINT received).",
}
SIGNALS = {"killed": ("Killed", 9), "segfault": ("Illegal memory reference", 11)}


def main(ledger, python, *arguments):
    def note(kind, **details):
        with Path(ledger).open("a") as file:
            print(json.dumps({"kind": kind, "folder": str(Path.cwd()), **details}), file=file)

    if arguments[0] == "python":
        note("python")
        library = str(Path(__file__).parent / "library")
        os.execve(python, [python, "-B", *arguments[1:]], os.environ | {"PYTHONPATH": library})
    if arguments[0] == "terminate":
        note("terminate")
        os.kill(int(Path(arguments[1].removeprefix("job=") + ".cid").read_text()), signal.SIGTERM)
        return
    options = checked_options(arguments)
    text = Path(options["input"]).read_text(encoding="latin-1")
    ending, seconds = re.search(r"\*\* STAND-IN: (\S+) *(\S*)|\Z", text).groups()
    job, tokens = options["job"], TOKENS[int(options.get("cpus", 1))]
    say(f"Abaqus JOB {job}\nAbaqus 2023")
    Path(f"{job}.cid").write_text(str(os.getpid()))
    signal.signal(signal.SIGTERM, signal.SIG_IGN if ending == "deaf" else lambda *_: sys.exit(1))
    if ending == "queue":
        say(QUEUED)
        time.sleep(float(seconds))
    if ending in BEFORE_THE_ANALYSIS:
        fail(BEFORE_THE_ANALYSIS[ending])
    note("start", tokens=tokens, options=options, pid=os.getpid())
    try:
        say(f"Abaqus/Standard checked out {tokens} tokens from Flexnet server localhost.")
        run(job, options["input"], ending, float(seconds or 0))
    finally:
        note("end", tokens=tokens)


def checked_options(arguments):
    options = dict(each.split("=", 1) for each in arguments if "=" in each)
    if [each for each in arguments if "=" not in each] != ["interactive"]:
        fail("The stand-in needs the option interactive, and no other mode.")
    for name, value in options.items():
        if name not in OPTIONS or not re.fullmatch(OPTIONS[name], value):
            fail(f"The option {name}={value} is not valid.")
    if not {"job", "input", "ask_delete"} <= options.keys() or os.isatty(0):
        fail("With these options Abaqus may prompt.")
    for name in {"input", "user", "scratch"} & options.keys():
        if not Path(options[name]).exists():
            fail(f"The following file(s) could not be located: {options[name]}")
    if "SLURM_GTIDS" in os.environ:
        fail("MPI does not start with SLURM_GTIDS set.")
    if Path(options["job"] + ".lck").exists():
        fail("Detected lock file job.lck.")
    return options


def run(job, deck, ending, seconds):
    from tests.solvers.decks.stand_in import analysis, files, reader

    Path(f"{job}.lck").touch()
    say("Begin Analysis Input File Processor")
    try:
        model = reader.Model(Path(deck))
    except (ValueError, LookupError, OSError) as error:
        files.write_input_error(job, f"{type(error).__name__}: {error}")
        fail("Analysis Input File Processor exited with an error.")
    say("Begin Abaqus/Standard Analysis")
    Path(f"{job}.stt").write_bytes(bytes(1000))
    if ending in ("slow", "deaf"):
        time.sleep(seconds)
    frames, error = analysis.solve(model)
    error = DURING_THE_ANALYSIS.get(ending, error)
    if ending in SIGNALS or ending == "vanishes":
        files.write_status(job, frames, "")
        sys.exit(0) if ending == "vanishes" else fail(SIGNAL.format(*SIGNALS[ending]))
    files.write_all(job, model, frames, error)
    if ending == "killed-while-writing":
        Path(f"{job}.dat").write_text(Path(f"{job}.dat").read_text().rpartition("MAXIMUM")[0][:-9])
    if ending in ("killed-after", "killed-while-writing"):
        fail(SIGNAL.format("Termination signal", 9))
    if ending == "lingers":
        time.sleep(seconds)
    Path(f"{job}.lck").unlink()
    if error:
        fail(STANDARD_FAILED, code=0)  # as some releases do
    say(f"End Abaqus/Standard Analysis\nAbaqus JOB {job} COMPLETED")


def say(text):
    print(text, flush=True)


def fail(message, code=1):
    say(f"Abaqus Error: {message}\nAbaqus/Analysis exited with errors")
    sys.exit(code)
