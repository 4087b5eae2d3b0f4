"""Seeded damage to sound files gives only a result or an InputError, in bounded time and memory."""

import contextlib
import io
import random
import re
import time
import tracemalloc
from pathlib import Path

import ezdxf
import pytest
from data_files import field_from, saved

from fem_defrost import InputError, units
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.drawing import read_drawing
from fem_defrost.geometry.imported.surface_file import read_triangles

SECONDS, BYTES = 10, 500_000_000
WORDS = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "9" * 30,
    "99999999",
    "12:00",
    '"',
    "(",
    ")",
    ",",
    "\n",
    "*",
    "°F",
]
NODES = [(1, 0, 0), (2, 1, 0), (3, 1, 1), (4, 0, 1)]


def listed(pattern):
    return "".join(pattern.format(*node) + "\n" for node in NODES)


def drawing():
    document, text = ezdxf.new(units=4), io.StringIO()
    space = document.modelspace()
    space.add_lwpolyline([(0, 0, 0.2), (900, 0, 0), (900, 600, 0), (0, 600, 0)], "xyb", close=True)
    space.add_circle((200, 300), 50, {"layer": "holes"})
    space.add_spline([(500, 200), (600, 200), (600, 300), (500, 300)]).closed = True
    space.add_hatch().paths.add_polyline_path([(0, 0), (9, 0), (9, 9)])
    document.write(text)
    entities = text.getvalue().partition("ENTITIES")[2].partition("ENDSEC")[0]
    return f"0\nSECTION\n2\nENTITIES{entities}ENDSEC\n0\nEOF\n"


FACET = "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\n"
TABLES = {
    "plain.csv": "Temperatures in °F\ntime (min);air\n0;14,5\n1;20\n2;30\nMax;30\n",
    "dated.csv": "No,Date,Time,ms,air\n,,,ms,degC\n1,1/31/24,11:59:00 PM,0,1\n2,2/1/24,12:01:00 AM,5,2\n",
    "stamped.csv": "time,t (s),air\n31 Jan 2024 08:00,0,1 °C\n31 Jan 2024 08:01,60,2 °C\n",
    "grid.csv": "y (m) \\ x (m),0,1,2\n0,1,2,3\n1,4,5,6\n",
    "comsol.txt": "% Length unit: mm\n% x  y  T (K) @ t=0  T (K) @ t=9\n" + listed("{1} {2} 28{0} 29{0}"),
    "fluent.prof": "((a point 3)\n(x 0 1 0)\n(y 0 0 1)\n(temperature 280 281 282)\n)\n",
    "tecplot.dat": "VARIABLES = X, Y, T\nZONE N=4, E=2, ZONETYPE=FETRIANGLE, SOLUTIONTIME=1\n"
    "VARLOCATION=([3]=CELLCENTERED)\n0 1 1 0\n2*0 2*1\n5 6\n1 2 3\n1 3 4\n",
}
SURFACES = {
    "a.stl": f"solid a\n{FACET}endsolid a\n",
    "a.obj": listed("v {1} {2} 0") + "g glass\nf 1 2/1 3//1 -1\n",
    "a.inp": "*Part, name=A\n*Node\n"
    + listed("{}, {}, {}, 0")
    + "*Element, type=S4\n1, 1, 2, 3, 4\n*Elset, elset=B, generate\n1, 1, 1\n*End Part\n"
    "*Instance, name=C, part=A\n0, 0, 1\n0,0,0, 0,1,0, 90\n*End Instance\n*Elset, elset=D\nC.1\n",
    "a.bdf": "CORD2C,5,,2.,0.,0.,2.,0.,1.\n,3.,0.,0.\n"
    + listed("GRID,{},5,2.,{}0.,{}.")
    + "CQUAD4,1,7,1,2,3,4\n",
    "a.k": "*PART\nGlass\n7\n*NODE\n"
    + listed("{},{},{},0")
    + "*ELEMENT_SHELL_THICKNESS\n1,7,1,2,3,4\n1,1\n*END\n",
}
DRAWINGS = {
    "a.dxf": drawing(),
    "a.svg": '<svg width="900mm" height="600mm" viewBox="0 0 90 60"><symbol id="a" viewBox="0 0 2 2">'
    '<circle cx="1" cy="1" r="1"/></symbol><path d="M5 5H85Q89 30 85 55A99 99 0 0 1 5 55"/>'
    '<use href="#a" x="20" y="20" width="9" height="9"/></svg>',
}
FILES = TABLES | SURFACES | DRAWINGS


def read(path: Path):
    with collecting_warnings([]):
        if path.name in TABLES:
            return field_from(path, units.TEMPERATURE)
        return read_triangles(path, ()) if path.name in SURFACES else read_drawing(path, (), None)


def damaged(text, chance):
    words = re.findall(r"[\w.]+|\W", text)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(words))
        end = start + chance.choice([0, 1, 1, 1, 1, 3, 10])
        words[start:end] = [chance.choice([*WORDS, chance.choice(words), "".join(words[start:end]) * 2])]
    return "".join(words[: chance.choice([None] * 9 + [chance.randrange(len(words))])])


@pytest.mark.parametrize("count", [15, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_result_or_a_message(tmp_path, name, count):
    assert read(saved(tmp_path, FILES[name], name))
    chance = random.Random(f"{name} {count}")
    tracemalloc.start()
    try:
        for _ in range(count):
            text, start = damaged(FILES[name], chance), time.process_time()
            with contextlib.suppress(InputError):
                read(saved(tmp_path, text, name))
            assert time.process_time() - start < SECONDS and tracemalloc.get_traced_memory()[1] < BYTES, text
    finally:
        tracemalloc.stop()
