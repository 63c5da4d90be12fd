"""What the command says beside its results."""

import sys


def tell(message: str) -> None:
    """Write one line to standard error, if there is one."""
    if sys.stderr is not None:
        print(f"lsqctrl: {message}", file=sys.stderr)
