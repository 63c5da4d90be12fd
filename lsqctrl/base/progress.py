"""A progress bar that appears only where someone is waiting."""

import sys
from typing import Any

from tqdm import tqdm

_PATIENCE_SECONDS = 1.0


def progress_bar(total: float, name: str, unit: str, wanted: bool | None) -> Any:
    """A bar on standard error. If ``wanted`` is None: for long jobs, on a terminal or notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=name,
        unit=unit,
        leave=False,
        disable=not (watched if wanted is None else wanted),
        delay=_PATIENCE_SECONDS if wanted is None else 0,
    )
