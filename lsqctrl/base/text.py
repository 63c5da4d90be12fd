"""Results as text, as HTML and as strict JSON."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

_WIDTH = 100
_LABEL_WIDTH = 40


@dataclass
class Summary:
    """The answer, the facts behind it, and what to do."""

    headline: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def text(self) -> str:
        """Lay the summary out for a terminal."""
        lines = _wrap(self.headline)
        for name, value in self.facts:
            lines += _wrap(value, f"  {name:<14} ")
        return "\n".join(lines + [line for note in self.advice for line in _wrap(note)])

    def html(self) -> str:
        """Lay the summary out for a notebook."""
        cell = '<td style="text-align:left">{}</td>'.format
        rows = (f"<tr>{cell(_escape(k))}{cell(_escape(v))}</tr>" for k, v in self.facts)
        notes = (f"<p>{_escape(note)}</p>" for note in self.advice)
        # The classes keep MathJax from typesetting a label such as $x$.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{_escape(self.headline)}</strong></p>"
            f"<table>{''.join(rows)}</table>{''.join(notes)}</div>"
        )


class Printable(ABC):
    """A result that shows its summary in a terminal and in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _wrap(text: str, lead: str = "") -> list[str]:
    indents: dict[str, Any] = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False, **indents)


def _escape(text: str) -> str:
    return html.escape(text).replace("$", "&#36;")


def shown(label: object) -> str:
    """A user's label, short and free of control characters."""
    text = str(label)
    if len(text) > _LABEL_WIDTH:
        text = text[: _LABEL_WIDTH - 3] + "..."
    return escaped(text)


def escaped(text: str) -> str:
    """Text with its control characters spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(items: Collection[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    text = ", ".join(shown(item) for item in islice(items, most))
    return text + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(n: int, noun: str) -> str:
    """``1 node`` or ``1,200 nodes``."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def numbers(values: Iterable[float], most: int = 16, digits: int = 6) -> str:
    """A vector in brackets."""
    return f"[{listing([f'{value + 0.0:.{digits}g}' for value in values], most)}]"


def jsonable(value: Any) -> Any:
    """Plain data for strict JSON: complex numbers become pairs, NaN and infinity null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
