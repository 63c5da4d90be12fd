"""Node labels: when two are the same, their order, and their names as signals."""

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

# Capped in length, since converting a huge run of digits takes quadratic time.
_WHOLE = re.compile(r"([+-]?[0-9]{1,40})(?:[.,]0{1,2}|\.0*)?")


def canonical(label: Hashable) -> Hashable:
    """One spelling for a label: ``7``, ``7.0`` and ``" 7"`` are all the integer 7."""
    if isinstance(label, str):
        text = unicodedata.normalize("NFC", label.strip())
        whole = _WHOLE.fullmatch(text)
        return int(whole[1]) if whole else text
    if isinstance(label, numbers.Integral) or (isinstance(label, float) and label.is_integer()):
        return int(label)
    return label


def in_node_order(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Ascending if all labels are whole numbers or their text, else as given."""
    given = tuple(labels)
    keys = [label if type(label) is int else canonical(label) for label in given]
    numbered = [(key, i) for i, key in enumerate(keys) if isinstance(key, int)]
    return tuple(given[i] for _, i in sorted(numbered)) if len(numbered) == len(given) else given


def signal_names(prefix: str, nodes: Sequence[Hashable], size: int) -> list[str]:
    """Names such as ``x3[0]`` that python-control accepts, distinct whatever the labels."""
    stems = [re.sub(r"\W", "_", str(node)) for node in nodes]
    uses = Counter(stems)
    for position, stem in enumerate(stems):
        if uses[stem] > 1:
            while stems[position] in uses:
                stems[position] += f"_{position}"
            uses[stems[position]] = 1
    return [f"{prefix}{stem}[{k}]" for stem in stems for k in range(size)]
