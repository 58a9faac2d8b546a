"""The command line. It only parses, calls and prints."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from gfpop.cli.arguments import build_parser
from gfpop.cli.console import USER_ERRORS, report_error, say


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 2 for a wrong call, model or input, or 130 after Ctrl-C."""
    arguments = build_parser().parse_args(argv)
    if argv is None and threading.current_thread() is threading.main_thread():
        # A cluster ends a job this way; unwinding removes the drafts and temporary files.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"gfpop: warning: {message}")
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has all that it wants. Python would complain at exit if it still had the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except USER_ERRORS as error:
        report_error(error)
        return 2
    except KeyboardInterrupt:
        return 130
