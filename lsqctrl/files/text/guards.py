"""Refuse a file that is too large, too deeply nested, or that declares XML entities."""

from xml.parsers import expat

from lsqctrl.base import limits
from lsqctrl.files.notices import parsed_as


def require_small(size: int) -> None:
    """Refuse content past the limit, packed or not."""
    if size > limits.FILE_BYTES:
        raise limits.OutOfReachError(
            f"It holds more than {limits.FILE_BYTES // 2**20} MiB, which is the limit. "
            "Load it with NumPy or SciPy, and pass the arrays."
        )


def require_few(count: float, unit: str = "cells") -> None:
    """Refuse more cells, or nodes, than the limit."""
    limit = limits.FILE_NODES if unit == "nodes" else limits.FILE_CELLS
    cure = "Load it with NumPy or SciPy, and pass the arrays."
    limits.require_within(count, limit, "Reading it", unit, cure)


def require_shallow(depth: int) -> None:
    """Refuse nesting past the limit."""
    cure = "Export the graph again, without nested attributes."
    limits.require_within(depth, limits.FILE_NESTING, "Reading it", "levels of nesting", cure)


def xml_elements(document: str | bytes, name: str) -> int:
    """Count the elements of one name, refusing entities and deep nesting on the way."""
    parser, depth, count = expat.ParserCreate(), 0, 0

    def opened(tag: str, _: object) -> None:
        nonlocal depth, count
        depth += 1
        if tag.rpartition(":")[2] == name:
            count += 1
        if depth > limits.FILE_NESTING:
            require_shallow(depth)

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declared(*_: object) -> None:
        raise limits.OutOfReachError(
            "It declares XML entities, which are never expanded. Remove them."
        )

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.EntityDeclHandler = declared
    with parsed_as("XML"):
        parser.Parse(document, True)
    return count
