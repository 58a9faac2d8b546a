"""What goes to standard error: messages and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gfpop.cli.process import silence
from gfpop.errors import message_of

_PATIENCE_SECONDS = 1.0
_WIPE_LINE = "\r\x1b[K"


def say(text: str) -> None:
    try:
        # On a terminal, a progress bar may hold the line; it redraws itself below.
        print(_WIPE_LINE * sys.stderr.isatty() + text, file=sys.stderr, flush=True)
    except OSError:  # the results are still wanted when nobody listens
        silence(sys.stderr)


def warn(text: str) -> None:
    say(f"gfpop: warning: {text}")


def report_error(error: BaseException) -> None:
    say(f"gfpop: error: {message_of(error)}")


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar shows on long work, on a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(
        total=1.0, delay=_PATIENCE_SECONDS, leave=False, bar_format=layout, miniters=0
    ) as bar:
        yield lambda share: bar.update(min(share, 0.999) - bar.n)
