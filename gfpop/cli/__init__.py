"""The command line. It only parses, calls and prints."""

import atexit
import gc
import os
import sys
import threading
import warnings
from collections.abc import Sequence

from gfpop.cli.console import report_error, warn
from gfpop.cli.process import (
    end_on_signals,
    fill_closed_streams,
    silence,
    speak_any_text,
    tune_the_heap,
)
from gfpop.errors import USER_ERRORS


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 2 for a wrong call, model or input, or 130 after Ctrl-C."""
    if argv is None and threading.current_thread() is threading.main_thread():
        fill_closed_streams()
        speak_any_text()
        end_on_signals()
        tune_the_heap()
        # OpenBLAS's idle threads would spin for a tenth of a second, on the cores that we need.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
        gc.set_threshold(200_000)  # sweeping many contigs' results takes a sixth of their time
        atexit.register(gc.freeze)  # and sweeping the modules at exit, an eighth of a small fit's
    from gfpop.cli.arguments import build_parser  # only now, since it imports numpy

    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has all that it wants
        silence(sys.stdout)
        return 0
    except USER_ERRORS as error:
        report_error(error)
        try:
            sys.stdout.flush()
        except OSError:
            silence(sys.stdout)
        return 2
    except KeyboardInterrupt:
        return 130
