"""How a reader speaks: errors and notices that name the file."""

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from lsqctrl.base.limits import OutOfReachError
from lsqctrl.base.text import escaped

FilePath = str | PathLike[str]
#: Takes a remark for the user.
Notify = Callable[[str], None]


class FileNotice(UserWarning):
    """A reader made a choice that you may want to check, such as merging repeated links.

    Examples
    --------
    >>> import warnings, lsqctrl as lc
    >>> with warnings.catch_warnings(action="ignore", category=lc.FileNotice):
    ...     warnings.warn(lc.FileNotice("This is not shown."))
    """


@contextmanager
def reading(path: FilePath) -> Iterator[Notify]:
    """Put the file's name before every error, and give the notices if the reading succeeds."""
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be the path of a file, but got {type(path).__name__}.")
    name, notices = escaped(Path(path).name), list[str]()
    try:
        with _collector_paused():
            yield notices.append
    except ValueError as error:
        kind = OutOfReachError if isinstance(error, OutOfReachError) else ValueError
        joint = "," if str(error).startswith(("line ", "sheet ")) else ":"
        raise kind(f"{name}{joint} {error}") from None
    for notice in dict.fromkeys(notices):
        warnings.warn(f"{name}: {notice}", FileNotice, stacklevel=4)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large file makes millions of rows, which Python would search for cycles again and again."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@contextmanager
def parsed_as(kind: str) -> Iterator[None]:
    """Call another library's parser, which on a damaged file may raise anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except OutOfReachError:
        raise
    except Exception as error:
        detail = escaped(" ".join(str(error).split())[:200]) or type(error).__name__
        if isinstance(error, KeyError):
            detail = f"{detail} is missing, or is not known"
        elif isinstance(error, AttributeError | IndexError | TypeError | StopIteration):
            detail = "a part is missing or out of place"
        raise ValueError(f"It is not valid {kind} ({detail}). Save it again.") from None
