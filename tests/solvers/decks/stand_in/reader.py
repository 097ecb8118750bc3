"""The stand-in's input processor: few keywords, and no leniency."""

import re
from collections import defaultdict
from pathlib import Path

ALLOWED = {
    "HEADING": "",
    "PARAMETER": "",
    "PART": "NAME",
    "ENDPART": "",
    "ASSEMBLY": "NAME",
    "ENDASSEMBLY": "",
    "INSTANCE": "NAME PART",
    "ENDINSTANCE": "",
    "NODE": "NSET",
    "NSET": "NSET INSTANCE GENERATE",
    "ELEMENT": "TYPE ELSET",
    "MATERIAL": "NAME",
    "ELASTIC": "",
    "PLASTIC": "",
    "VISCOUS": "LAW TIME",
    "MOHRCOULOMB": "",
    "MOHRCOULOMBHARDENING": "",
    "GAP": "ELSET",
    "SURFACEBEHAVIOR": "PRESSURE-OVERCLOSURE",
    "FRICTION": "ELASTICSLIP",
    "INITIALCONDITIONS": "TYPE",
    "GEOSTATIC": "",
    "SOLIDSECTION": "ELSET MATERIAL",
    "SPRING": "ELSET",
    "EQUATION": "",
    "RIGIDBODY": "REFNODE PINNSET",
    "BOUNDARY": "",
    "STEP": "NAME NLGEOM INC AMPLITUDE UNSYMM",
    "STATIC": "",
    "VISCO": "CETOL",
    "CLOAD": "",
    "NODEPRINT": "NSET FREQUENCY",
    "NODEFILE": "NSET FREQUENCY",
    "FILEFORMAT": "ASCII",
    "OUTPUT": "FIELD HISTORY VARIABLE FREQUENCY",
    "NODEOUTPUT": "NSET",
    "ENDSTEP": "",
}


def lines_of(path):
    text = path.read_text(encoding="latin-1")
    if not text.endswith("\n"):
        raise ValueError("the last line has no end")
    for line in text[:-1].split("\n"):
        if include := re.fullmatch(r"\*include, *input=(\S+)", line, re.IGNORECASE):
            yield from lines_of(Path(include[1]))
        elif not line.strip() or len(line) > 256:
            raise ValueError(f"blank or long line '{line}'")
        elif not line.startswith("**"):
            yield line


def blocks_of(path):
    blocks, parameters = [], {}
    for line in lines_of(path):
        line = re.sub(r"<(\w+)>", lambda name: str(parameters[name[1]]), line)
        fields = line.upper().replace(" ", "").rstrip(",").split(",")
        if line.startswith("*"):
            options = {field.partition("=")[0]: field.partition("=")[2] for field in fields[1:]}
            if not options.keys() <= set(ALLOWED[fields[0][1:]].split()):
                raise ValueError(f"unknown parameter in {line}")
            blocks.append((fields[0][1:], options, []))
        elif blocks[-1][0] == "PARAMETER":
            exec(line.strip(), {}, parameters)
        elif blocks[-1][0] != "HEADING":
            if len(fields) > 16 or max(map(len, fields)) > 20:
                raise ValueError(f"too many entries, or too long a one, in {line}")
            blocks[-1][2].append(fields)
    return blocks


class Model:
    """At most one instance. Its nodes are numbered anew from 1, as Abaqus does."""

    def __init__(self, path):
        self.instance, self.ascii = None, False
        self.points, self.sets, self.materials = {}, defaultdict(list), {}
        self.elements, self.sections, self.springs = defaultdict(list), {}, {}
        self.equations, self.rigid, self.held, self.steps = [], [], set(), []
        self.labelled, self.types, self.stress, self.gaps = {}, {}, {}, {}
        for name, options, rows in blocks_of(path):
            getattr(self, name.lower() + "_", lambda *_: None)(options, rows)
        self.solids = [
            (self.elements[k], self.materials[v] | {"type": self.types[k]})
            for k, v in self.sections.items()
        ]
        if self.elements.keys() != self.sections.keys() | self.springs.keys() | self.gaps.keys():
            raise ValueError("elements are missing a property definition")

    def number(self, label):
        return list(self.points).index(label) + 1 if self.instance else label

    def set_name(self, name):
        return f"ASSEMBLY_{name}" if self.instance else name

    def nodes(self, field):
        if not field.isdecimal() and field not in self.sets:
            raise LookupError(f"unknown node set {field}")
        return [int(field)] if field.isdecimal() else self.sets[field]

    def instance_(self, options, rows):
        self.instance = options["NAME"]

    def node_(self, options, rows):
        self.points |= {int(row[0]): [float(x) for x in row[1:]] for row in rows}
        self.sets[options.get("NSET")] += [int(row[0]) for row in rows]

    def nset_(self, options, rows):
        if "GENERATE" in options:
            rows = [map(str, range(int(a), int(b) + 1, int(c))) for a, b, c in rows]
        self.sets[options["NSET"]] += [n for row in rows for x in row for n in self.nodes(x)]

    def element_(self, options, rows):
        entries = {"C3D8": 9, "C3D8I": 9, "SPRING1": 2, "GAPUNI": 3}[options["TYPE"]]
        if any(len(row) != entries or int(row[0]) in self.labelled for row in rows):
            raise ValueError("wrong number of nodes, or a label used twice")
        self.elements[options["ELSET"]] += [[int(x) for x in row[1:]] for row in rows]
        self.labelled |= {int(row[0]): tuple(map(int, row[1:])) for row in rows}
        self.types[options["ELSET"]] = options["TYPE"]

    def material_(self, options, rows):
        self.material = self.materials[options["NAME"]] = {}

    def elastic_(self, options, rows):
        self.material["E"], self.material["nu"] = map(float, rows[0])

    def plastic_(self, options, rows):
        self.material["table"] = [[float(x) for x in row] for row in rows]

    def viscous_(self, options, rows):
        a, n, m, f = map(float, rows[0])
        if not (a > 0 and n > 0 and -1 < m <= 0 and 0 < f < 1 and "table" in self.material):
            raise ValueError("invalid *VISCOUS")
        self.material |= {"A": a, "n": n, "m": m, "f": f, "law": options.get("LAW", "STRAIN")}

    def mohrcoulomb_(self, options, rows):
        if any(map(float, rows[0])):
            raise ValueError("the stand-in knows only zero friction and dilation")

    def mohrcoulombhardening_(self, options, rows):
        ((self.material["cohesion"], _),) = (map(float, row) for row in rows)

    def gap_(self, options, rows):
        ((clearance, *normal, area),) = (map(float, row) for row in rows)
        law = {"clearance": clearance, "normal": normal, "area": area, "friction": 0.0, "slip": 1.0}
        self.interaction = self.gaps[options["ELSET"]] = law

    def surfacebehavior_(self, options, rows):
        self.interaction["slope"] = {"LINEAR": float(rows[0][0])}[options["PRESSURE-OVERCLOSURE"]]

    def friction_(self, options, rows):
        self.interaction |= {"friction": float(rows[0][0]), "slip": float(options["ELASTICSLIP"])}

    def initialconditions_(self, options, rows):
        if options["TYPE"] != "STRESS" or any(len(row) != 7 for row in rows):
            raise ValueError("the stand-in knows only six stresses for each element")
        self.stress |= {self.labelled[int(row[0])]: list(map(float, row[1:])) for row in rows}

    def solidsection_(self, options, rows):
        self.sections[options["ELSET"]] = options["MATERIAL"]

    def spring_(self, options, rows):
        self.springs[options["ELSET"]] = int(rows[0][0]), float(rows[1][0])

    def equation_(self, options, rows):
        if max(map(len, rows)) > 12:
            raise ValueError("more than four terms on a line")
        fields = iter([field for row in rows for field in row])
        for count in fields:
            terms = [[next(fields) for _ in range(3)] for _ in range(int(count))]
            self.equations.append([(int(n), int(dof), float(c)) for n, dof, c in terms])

    def rigidbody_(self, options, rows):
        (reference,) = self.nodes(options["REFNODE"])
        self.rigid.append((reference, self.nodes(options["PINNSET"])))

    def boundary_(self, options, rows):
        for where, first, last in rows:
            dofs = range(int(first), int(last) + 1)
            self.held |= {(node, dof) for node in self.nodes(where) for dof in dofs}

    def step_(self, options, rows):
        earlier = self.steps[-1] if self.steps else {"loads": {}, "dat": [], "fil": []}
        limit, at_once = int(options.get("INC", 100)), options.get("AMPLITUDE") == "STEP"
        self.steps.append(earlier | {"limit": limit, "at_once": at_once})

    def geostatic_(self, options, rows):
        self.static_(options, [])

    def static_(self, options, rows):
        self.steps[-1]["control"] = [float(x) for x in rows[0]] if rows else [1, 1, 1e-5, 1]
        first, period, least, most = self.steps[-1]["control"]
        if not 0 < least <= first <= most <= period:
            raise ValueError("the increment sizes are out of order")

    def visco_(self, options, rows):
        if not float(options["CETOL"]) > 0:
            raise ValueError("CETOL must be positive")
        self.static_(options, rows)

    def cload_(self, options, rows):
        loads = {(n, int(dof)): float(x) for where, dof, x in rows for n in self.nodes(where)}
        self.steps[-1]["loads"] = self.steps[-1]["loads"] | loads

    def nodeprint_(self, options, rows):
        self.nodes(options["NSET"])
        self.steps[-1]["dat"] = [options["NSET"]]

    def nodefile_(self, options, rows):
        self.steps[-1]["fil"] = [options["NSET"]]

    def fileformat_(self, options, rows):
        self.ascii = True
