"""The ``scsl`` command: its process-wide set-up, and how it reports a mistake."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from scsl_jax._front.options import build_parser
from scsl_jax._results.selection import check_fdr


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A mistake prints one line, and gives 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        args = build_parser().parse_args(argv)
        check_fdr(args.fdr)
        gc.set_threshold(200_000)  # importing and tracing make many objects, and little garbage
        from scsl_jax._front import commands  # loads pandas, which --help should not wait for

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            getattr(commands, args.command)(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 2
    except ValueError as error:
        _report("error", error)
        return 2
    except MemoryError:
        _report("error", "The data do not fit in memory. Use a random sample of the rows.")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _report(kind: str, message: object) -> None:
    print(f"scsl: {kind}:", *str(message).splitlines(), file=sys.stderr)
