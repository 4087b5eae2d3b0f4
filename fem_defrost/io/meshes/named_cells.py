"""What the readers share: their complaints, and gathering named cells into a mesh."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, quoted, unknown

ONLY_CORNERS = "The mesh has cells of second or higher order. Only their corners are used."
_MOST_NAMES_SHOWN = 30


def garbled(detail: str = "") -> InputError:
    problem = "the file is garbled, cut off, or not of the format that its name says"
    return InputError(f"{problem}{f': {detail}' if detail else ''}. Export it again.")


@contextmanager
def parsing() -> Iterator[None]:
    """Other people's parsers fail in any way on a bad file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise (
            InputError(f"the file can't be read: {error.strerror}.") if error.errno else garbled()
        ) from None
    except Exception:
        raise garbled() from None


def bad_line(line: str) -> InputError:
    return garbled(f'it has the line "{line.strip():.80}"')


def chosen_names(wanted: Sequence[str], known: Iterable[str]) -> set[str]:
    """The file's names for the parts that a case asks for, in any letter case."""
    names, chosen = list(dict.fromkeys(known)), set[str]()
    for name in wanted:
        alike = [name] if name in names else [each for each in names if each.lower() == name.lower()]
        if not alike:
            is_short = len(names) <= _MOST_NAMES_SHOWN
            raise InputError(f"{unknown('part', name, names, always_list=is_short):.2000}", "geometry.part")
        chosen.update(alike)
    return chosen


def part_advice(names: Sequence[str], parts: Sequence[str]) -> str:
    """A sentence to add to a message, if choosing a part might help."""
    shown = quoted(names[:_MOST_NAMES_SHOWN]) + (", …" if len(names) > _MOST_NAMES_SHOWN else "")
    return f" geometry.part can choose among {shown:.2000}." if len(names) > 1 and not parts else ""


def gathered(
    points: FloatArray,
    cells: Sequence[tuple[str, Sequence[int]]],
    sets: Mapping[str, Sequence[int]],
) -> meshio.Mesh:
    """A mesh of cells given one by one as (type, nodes). `sets` holds places in that list, by name."""
    by_kind: dict[tuple[str, int], list[int]] = {}
    for index, (kind, nodes) in enumerate(cells):
        by_kind.setdefault((kind, len(nodes)), []).append(index)
    block_of, row_of = np.zeros((2, len(cells)), dtype=int)
    for block, members in enumerate(by_kind.values()):
        block_of[members], row_of[members] = block, np.arange(len(members))
    blocks = [(kind, np.array([cells[at][1] for at in members])) for (kind, _), members in by_kind.items()]
    places = {name: np.unique(members) for name, members in sets.items() if len(members)}
    cell_sets = {
        name: [row_of[at[block_of[at] == block]] for block in range(len(blocks))]
        for name, at in places.items()
    }
    return meshio.Mesh(points, blocks, cell_sets=cell_sets)
