"""The files that a job leaves, laid out like Abaqus's."""

import json
import textwrap
from pathlib import Path

PAGE = """\
1

   Abaqus 2023                                  Date 01-Jan-2024   Time 12:00:00
   For use by NOBODY under license from Dassault Systemes or its subsidiary.

     A title                                                       STEP {:4d}  INCREMENT    1
                                                      TIME COMPLETED IN THIS STEP   0.00

"""
SUCCESS = "THE ANALYSIS HAS COMPLETED SUCCESSFULLY"
DAT_END = "\n          THE ANALYSIS HAS BEEN COMPLETED\n"


def write_all(job, model, frames, error):
    write_status(job, frames, "THE ANALYSIS HAS NOT BEEN COMPLETED" if error else SUCCESS)
    count = f"\n{2 * bool(error):24d}  ERROR MESSAGES\n"
    Path(f"{job}.msg").write_text((error_text(error) if error else DAT_END) + count)
    end = "\n    ANALYSIS COMPLETE\n    WITH      2 ERROR MESSAGES ON THE MSG FILE\n"
    Path(f"{job}.dat").write_text("".join(dat_parts(model, frames)) + (end if error else DAT_END))
    if any(step["fil"] for step in model.steps):
        Path(f"{job}.fil").write_text(fil_text(fil_records(model, frames)) if model.ascii else "\1")
    database = {
        "instance": model.instance,
        "sets": {name: nodes for name, nodes in model.sets.items() if name},
        "periods": [step["control"][1] for step in model.steps],
        "frames": [frame._asdict() for frame in frames],
    }
    Path(f"{job}.odb").write_text(json.dumps(database))


def error_text(message):
    return textwrap.fill(f" ***ERROR: {message}", 79, subsequent_indent=" " * 11) + "\n"


def write_input_error(job, message):
    summary = "\n          THE PROGRAM HAS DISCOVERED     1 FATAL ERRORS\n"
    Path(f"{job}.dat").write_text(error_text(message) + summary)


def write_status(job, frames, verdict):
    rows = [
        f"{step:4d}{increment:6d}   1     0     1     1  {total:#.3g}  {time:#.3g}"
        for step, increment, total, time, _ in frames
    ]
    lines = [" Abaqus/Standard 2023       DATE 01-févr.-2024 TIME 12:00:00", *rows, f" {verdict}\n"]
    Path(f"{job}.sta").write_text("\n".join(lines), encoding="latin-1")


def dat_parts(model, frames):
    if model.instance:
        yield "GLOBAL TO LOCAL NODE AND ELEMENT MAPS\n  Global     Local\n  node       node\n"
        yield from (f"   {model.number(n):<11}{n:<10}{model.instance}\n" for n in model.points)
        yield f"  Global     Local\n  element    element\n   1    12    {model.instance}\n"
    for frame in frames:
        yield step_banner(frame.step) * (frame.increment == 1) + increment_banner(frame.increment)
        for name in model.steps[frame.step - 1]["dat"]:
            rows = {model.number(node): frame.u[node] for node in model.sets[name]}
            yield node_table(model.set_name(name), ["U1", "U2", "U3"], rows)


def step_banner(step):
    return PAGE.format(step) + f"          S T E P {step:7d}     S T A T I C   A N A L Y S I S\n\n"


def increment_banner(increment):
    return f"\n            INCREMENT {increment:5d} SUMMARY\n\n       N O D E   O U T P U T\n\n"


def fortran(value, digits, letter="E"):
    """An exponent of three digits takes the letter's place."""
    mantissa, exponent = f"{value: .{digits}E}".split("E")
    return mantissa + letter * (len(exponent) == 3) + exponent


def node_table(name, columns, rows):
    lines = [
        f"{n:10d}     " + " ".join(fortran(x, 7) for x in row)
        for n, row in rows.items()
        if any(row)
    ]
    summary = ["", " MAXIMUM    1.000", " AT NODE     1", "", " MINIMUM    1.000", " AT NODE     1"]
    return "\n".join(
        [
            f"   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET {name}\n  ",
            f"       NODE FOOT-  {'             '.join(columns)}\n            NOTE\n  ",
            *(lines + summary if lines else [" ALL VALUES IN THIS TABLE ARE ZERO"]),
            "\n",
        ]
    )


def fil_records(model, frames):
    yield [1902, 1, 2, 3, *[0] * 27]
    names = {name: n for n, name in enumerate(filter(None, model.sets), 1)}
    yield from ([1940, n, *textwrap.wrap(model.set_name(name), 8)] for name, n in names.items())
    yield [2001]
    for frame in frames:
        yield [2000, frame.total_time, frame.step_time, 0.0, 0.0, 1, frame.step, frame.increment]
        for name in model.steps[frame.step - 1]["fil"]:
            yield [1911, 1, f"{names[name]:8d}"]
            yield from ([101, model.number(node), *frame.u[node]] for node in model.sets[name])
        yield [2001]


def fil_text(records):
    def item(value):
        if isinstance(value, float):
            return "D" + fortran(value, 15, "D")
        return f"A{value:8}" if isinstance(value, str) else f"I{len(str(value)):2d}{value}"

    text = ""
    for record in records:
        text += "*" + "".join(map(item, [len(record) + 1, *record]))
        text += " " * (-len(text) % 80 + 80) * (record[0] == 2001)
    return "".join(text[start : start + 80] + "\n" for start in range(0, len(text), 80))
