"""The tiny decks of `verification`."""

# Tapered, so that the plain brick and the B-bar brick are far apart.
BRICK = """\
*NODE
1, -0.6, -0.5, -1.0
2, 0.6, -0.5, -1.0
3, 0.6, 0.5, -1.0
4, -0.6, 0.5, -1.0
5, -0.4, -0.4, 0.0
6, 0.5, -0.4, 0.0
7, 0.5, 0.4, 0.0
8, -0.4, 0.4, 0.0
*ELEMENT, TYPE=C3D8, ELSET=ROCK
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=FIXED
1, 2, 3, 4
*NSET, NSET=HEAD
5, 6, 7, 8
"""

BLOCK_ON_BRICK = (
    BRICK.partition("*NSET, NSET=HEAD")[0]
    + """\
*NODE
9, -0.4, -0.4, 0.5
10, 0.5, -0.4, 0.5
11, 0.5, 0.4, 0.5
12, -0.4, 0.4, 0.5
*ELEMENT, TYPE=C3D8, ELSET=BLOCK
2, 5, 6, 7, 8, 9, 10, 11, 12
*NSET, NSET=HEAD
9, 10, 11, 12
"""
)

# Labels from 11, which differ from the numbers that Abaqus gives an assembly's nodes.
CUBE = """\
*NODE
11, 0., 0., 0.
12, 1., 0., 0.
13, 1., 1., 0.
14, 0., 1., 0.
15, 0., 0., 1.
16, 1., 0., 1.
17, 1., 1., 1.
18, 0., 1., 1.
*ELEMENT, TYPE=C3D8, ELSET=CUBE
1, 11, 12, 13, 14, 15, 16, 17, 18
"""

_SETS = """\
*NSET, NSET=EVERY{instance}, GENERATE
11, 18, 1
*NSET, NSET=BASE{instance}
11, 12, 13, 14
*NSET, NSET=TOP{instance}
15, 16, 17, 18
*NSET, NSET=LEFT{instance}
11, 14
*NSET, NSET=FRONT{instance}
11, 12
"""
_SOLID = "*INCLUDE, INPUT=cube.inp\n*SOLID SECTION, ELSET=CUBE, MATERIAL={{ material }}\n"
_PARAMETER = "*PARAMETER\nmodulus = 1.0\n"

FLAT = _PARAMETER + _SOLID + _SETS.format(instance="")
PARTS = f"{_PARAMETER}*PART, NAME=CUBE\n{_SOLID}*END PART\n"
ASSEMBLY = f"""\
*ASSEMBLY, NAME=ASSEMBLY
*INSTANCE, NAME=CUBE-1, PART=CUBE
*END INSTANCE
{_SETS.format(instance=", INSTANCE=CUBE-1")}*END ASSEMBLY
"""

MATERIAL = """\
*MATERIAL, NAME=ROCK
*ELASTIC
<modulus>, 0.3
*PLASTIC
100., 0.
*BOUNDARY
BASE, 3, 3
LEFT, 1, 1
FRONT, 2, 2
"""

STEPS = """\
{% for each in stress %}
*STEP, NLGEOM=NO, INC={{ increments }}
*STATIC
0.5, 1., 0.01, 0.5
*CLOAD
TOP, 3, {{ each / 4 }}
*NODE PRINT, NSET=EVERY
U
{% if abaqus %}
{% if loop.first %}
*FILE FORMAT, ASCII
{% endif %}
*NODE FILE, NSET=EVERY
U
*OUTPUT, FIELD
*NODE OUTPUT
U
{% endif %}
*END STEP
{% endfor %}
"""
