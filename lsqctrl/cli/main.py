"""The command's manners: streams, notices, errors and exit status."""

import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence

from lsqctrl.cli.arguments import parser
from lsqctrl.cli.messages import tell

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141  # The last two as a shell reports signals.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    _survive_any_encoding()
    try:
        try:
            return _launch(sys.argv[1:] if argv is None else argv)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except OSError as error:
        tell(f"error: {_explained(error)}")
    except MemoryError:
        tell("error: There is not enough memory. Use a smaller problem, or a larger machine.")
    except ValueError as error:
        tell(f"error: {error}")
    return _BAD_INPUT


def _launch(argv: Sequence[str]) -> int:
    if "--mpi" not in argv:
        return _run(argv)
    # Looked for before parsing, so that only one rank prints the help, or a mistake.
    from lsqctrl.cli import ranks

    return ranks.lead(lambda: _run(argv))


def _run(argv: Sequence[str]) -> int:
    args = parser().parse_args(argv)

    import matplotlib

    matplotlib.use("Agg")  # Pictures go to files, so no display is needed.
    from lsqctrl.cli import demo, jobs
    from lsqctrl.files.notices import FileNotice

    with warnings.catch_warnings():
        warnings.simplefilter("default", FileNotice)
        warnings.showwarning = lambda message, *_, **__: tell(f"note: {message}")
        return demo.run(args.folder) if args.job == "demo" else jobs.run(args)


def _explained(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return f"There is no file {error.filename}. Check its name and its folder."
    if isinstance(error, IsADirectoryError):
        return f"{error.filename} is a folder. Give the name of a file."
    return f"{error.filename}: {error.strerror}." if error.filename else str(error)


def _survive_any_encoding() -> None:
    def spell(error: UnicodeError) -> tuple[str, int]:
        if not isinstance(error, UnicodeEncodeError):
            raise error
        return ascii(error.object[error.start])[1:-1], error.start + 1

    codecs.register_error("lsqctrl", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lsqctrl")
