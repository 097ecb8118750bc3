"""The readers of result files, on random tables and on damaged ones."""

import math
import random

import pytest

from solvers import Failure
from solvers.decks.results import abaqus_dat, calculix_dat, fil
from solvers.decks.results.tables import Damaged, Lookup, Selection
from solvers.decks.text.keywords import DeckError, keywords
from solvers.decks.text.nodes import Nodes
from tests.solvers.decks.stand_in import files

COLUMNS = ["U1", "U2", "U3"]
ASSEMBLY = """\
*Part, name=Pile
*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
*Nset, nset=Tip, generate
1, 3, 2
*End Part
*Assembly, name=Assembly
*Instance, name=Left, part=Pile
*End Instance
*Instance, name="Right one", part=Pile
5., 0., 0.
*End Instance
*Node
1, 9., 9.
*Nset, nset=Cap
1,
*Nset, nset=Both, instance=Left
2
*Nset, nset=Both
"Right one".Tip, Left.1
*Nset, nset=Skin, elset=Outer
*End Assembly
"""


def random_results(seed):
    """Displacements by increment and node, with zero rows, zero tables and tiny values."""
    generator = random.Random(seed)
    nodes = generator.sample(range(1, 10**7), generator.randint(1, 9))

    def number():
        return generator.uniform(-9, 9) * 10.0 ** generator.choice([0, -3, 5, -150, 120])

    def table(share):
        return {
            n: [number() * (zero > share) + 0.0 for _ in COLUMNS]
            for n in nodes
            for zero in [generator.random()]
        }

    counts = [generator.randint(1, 12) for _ in range(generator.randint(1, 4))]
    increments = [(step, n + 1) for step, count in enumerate(counts, 1) for n in range(count)]
    return {each: table(generator.choice([0, 0.5, 1])) for each in increments}


def dat_text(results, generator):
    text = ""
    for (step, increment), rows in results.items():
        text += files.step_banner(step) * (increment == 1) + files.increment_banner(increment)
        lines = files.node_table("PICKED", COLUMNS, rows).splitlines(keepends=True)
        lines.insert(generator.randrange(len(lines)), files.PAGE.format(step))
        if generator.random() < 0.5:
            lines = [line.replace("NODE SET ", "NODE SET\n   ") for line in lines]
        text += "".join(lines)
    return text + files.DAT_END


def fil_text(results):
    records = [[1922, "*A star*"], [1940, 1, "PICK", "ED"], [2001]]
    for (step, increment), rows in results.items():
        records += [[2000, 1.0, 1.0, 0.0, 0.0, 1, step, increment], [1911, 1, "       1"]]
        records += [*([101, node, *row] for node, row in rows.items()), [2001]]
    return files.fil_text(records)


def calculix_text(results, times):
    return "".join(
        f"\n displacements (vx,vy,vz) for set PICKED and time  {times[key]:.6E}\n\n"
        + "".join(
            f"{n:10d} {' '.join(files.fortran(x, 6) for x in row)}\n" for n, row in rows.items()
        )
        for key, rows in results.items()
    )


def read_back(results, form, generator, damage=lambda text: text):
    if form == "dat":
        return list(abaqus_dat.tables(damage(dat_text(results, generator))))
    if form == "fil":
        return list(fil.tables(damage(fil_text(results))))
    times = {increment: 0.37 * n for n, increment in enumerate(results, 1)}
    return list(calculix_dat.tables(damage(calculix_text(results, times)), times))


def compare(results, tables):
    """The number of values found. Each of them has to be right."""
    labels = list(results[1, 1])
    deck = "*NODE, NSET=PICKED\n" + "".join(f"{n}, 0.\n" for n in labels)
    lookup, count = Lookup(Nodes(keywords(deck))), 0
    for increment, rows in results.items():
        here = [table for table in tables if table.increment == increment]
        whole = lookup.values(here, Selection("U2", "PICKED", frozenset(("", n) for n in labels)))
        if whole is not None:
            assert sorted(whole) == pytest.approx(sorted(r[1] for r in rows.values()), 1e-6, 0)
        for node, row in rows.items():
            if (found := lookup.value(here, "U3", ("", node))) is not None:
                assert found == pytest.approx(row[2], 1e-6, 0)
                count += whole is not None
        assert lookup.value(here, "U3", ("", 0)) is None
        assert lookup.value(here, "RF1", ("", labels[0])) is None
    return count


@pytest.mark.parametrize("form", ["dat", "fil", "calculix"])
def test_every_value_written_is_read_back(form):
    for seed in range(60):
        results = random_results(seed)
        tables = read_back(results, form, random.Random(seed))
        assert compare(results, tables) == len(results) * len(results[1, 1])


@pytest.mark.parametrize("form", ["dat", "fil", "calculix"])
def test_a_file_cut_anywhere_gives_no_wrong_value(form):
    refused = 0
    for seed in range(150):
        results, generator = random_results(seed), random.Random(seed)
        share = generator.random()
        try:
            tables = read_back(results, form, generator, lambda t, s=share: t[: int(s * len(t))])
            compare(results, tables)
        except Damaged:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("line", ["        7      1.0  2.0", "  surprise", "   5  1.  1.  1."])
def test_a_line_that_is_not_a_row_is_never_skipped(line):
    table = files.node_table("A", COLUMNS, {5: [1.0, 1.0, 1.0]}).replace(
        "\n\n MAX", f"\n{line}\n MAX"
    )
    with pytest.raises(Damaged):
        list(
            abaqus_dat.tables(
                files.step_banner(1) + files.increment_banner(1) + table + files.DAT_END
            )
        )


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_value_that_is_not_finite_spoils_the_statistic(bad):
    with pytest.raises(Failure, match="not a finite number"):
        Selection("U1", "A", None, "min").reduce([1.0, bad])


def test_the_components_of_a_fil_record_follow_the_active_freedoms():
    start = [2000, 1.0, 1.0, 0.0, 0.0, 1, 1, 1]
    records = [[1902, 1, 2, 0, 0, 0, 3], start, [104, 5, 0.1, 0.2, 0.3], [2001]]
    (table,) = fil.tables(files.fil_text(records))
    assert (table.columns, table.rows) == (("RF1", "RF2", "RM3"), {5: [0.1, 0.2, 0.3]})


def test_the_sets_of_an_assembly():
    nodes = Nodes(keywords(ASSEMBLY))
    assert nodes.members("BOTH") == {("LEFT", 1), ("LEFT", 2), ("RIGHTONE", 1), ("RIGHTONE", 3)}
    assert nodes.members(nodes.require_set("ASSEMBLY_LEFT_TIP")) == {("LEFT", 1), ("LEFT", 3)}
    assert nodes.members("CAP") == {nodes.node("Assembly.1")} == {("", 1)}
    assert nodes.members("SKIN") is None
    with pytest.raises(DeckError, match=r'"LEFT\.2" or "RIGHTONE\.2"'):
        nodes.node(2)
    with pytest.raises(DeckError, match=r"LEFT\.TIP, RIGHTONE\.TIP"):
        nodes.require_set("Tip")


def test_nothing_is_guessed_without_the_map_or_the_size_of_a_set():
    nodes = Nodes(keywords(ASSEMBLY))
    parts = [
        files.node_table(f"ASSEMBLY_{name}", COLUMNS, {2: [1.0] * 3}) for name in ("BOTH", "SKIN")
    ]
    text = files.step_banner(1) + files.increment_banner(1) + "".join(parts) + files.DAT_END
    tables, lookup = list(abaqus_dat.tables(text)), Lookup(nodes, abaqus_dat.numbering(text))
    assert lookup.value(tables, "U1", ("LEFT", 2)) is None
    assert lookup.values(tables, Selection("U1", "BOTH", nodes.members("BOTH"))) == [1, 0, 0, 0]
    assert lookup.values(tables, Selection("U1", "SKIN", None, "mean")) is None
    assert lookup.values(tables, Selection("U1", "SKIN", None, "sum")) == [1]


def test_a_table_that_goes_on_under_a_second_caption_is_one():
    parts = "".join(files.node_table("A", COLUMNS, {node: [1.0] * 3}) for node in (1, 2))
    text = files.step_banner(1) + files.increment_banner(1) + parts + files.DAT_END
    assert [set(table.rows) for table in abaqus_dat.tables(text)] == [{1, 2}]
