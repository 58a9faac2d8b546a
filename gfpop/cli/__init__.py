"""The command line. It only parses, calls and prints."""

import gc
import sys
import threading
import warnings
from collections.abc import Sequence

from gfpop.cli.arguments import build_parser
from gfpop.cli.console import report_error, warn
from gfpop.cli.process import (
    end_on_signals,
    fill_closed_streams,
    share_one_heap,
    silence,
    speak_any_text,
)
from gfpop.errors import USER_ERRORS


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 2 for a wrong call, model or input, or 130 after Ctrl-C."""
    if argv is None and threading.current_thread() is threading.main_thread():
        fill_closed_streams()
        speak_any_text()
        end_on_signals()
        share_one_heap()
        gc.freeze()  # sweeping the imported modules at exit would take an eighth of a small fit
        gc.set_threshold(200_000)  # and sweeping the results of many contigs, a sixth of their time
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
