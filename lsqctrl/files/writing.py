"""Write files whole or not at all, with labels that stay text."""

import csv
import io
import os
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

import networkx as nx

from lsqctrl.files.text.cells import FORMULA_STARTS


def require_writable(path: Path, others: Iterable[Path]) -> None:
    """Refuse, before any work is done, a place that cannot be written or that is already in use."""
    for other in others:
        if path.resolve() == other.resolve() or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise ValueError(f"{path} is also an input or another output. Choose another name.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise ValueError(f"There is no folder {path.parent}. Create it, or write elsewhere.")


def write_whole(path: Path, data: bytes) -> None:
    """Write beside the file, then rename, so that nobody ever sees half of it."""
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """CSV in UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_inert, header))
    # Quotes also keep a label such as #1 from being read back as a comment.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def as_edge_list(graph: nx.Graph) -> bytes:
    """A list that `lsqctrl.read_graph` and Gephi read back."""
    kind = ["Directed"] if graph.is_directed() else []
    rows = ([*edge, *kind] for edge in graph.edges(data="weight"))
    return as_csv(["source", "target", "weight", *(["type"] if kind else [])], rows)


def _inert(cell: object) -> object:
    if isinstance(cell, int | float):
        return cell
    return f"'{cell}" if str(cell).lstrip().startswith(FORMULA_STARTS) else str(cell)
