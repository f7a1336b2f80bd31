"""The process around the command line: a quick start, a prompt Ctrl-C and a quick end."""

import gc
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from casingmc._cli import failures

# Time for a study to save its checkpoint after Ctrl-C. Being cut short spoils nothing.
_SECONDS_OF_GRACE = 2.0


def main() -> NoReturn:
    """Run the command in `sys.argv`, and end the process."""
    try:
        _prepare()
        from casingmc._cli.commands import app

        code = failures.exit_code(app)
    except KeyboardInterrupt:
        code = failures.INTERRUPTED
    if not _flushed():
        os._exit(code or failures.FAILED)
    if code:
        os._exit(code)  # a pool thread may still be compiling, and exit would wait for it
    gc.freeze()  # collecting Numba's objects on the way out takes longer than a short run
    sys.exit(0)


def _prepare() -> None:
    # Imports make many objects and next to no garbage.
    gc.set_threshold(200_000, 20, 20)
    # The kernels have their own threads, and a BLAS pool only takes time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
        _watch_for_interrupt()


def _interrupt(_: int, __: FrameType | None) -> None:
    failures.interruption.set()
    raise KeyboardInterrupt


def _watch_for_interrupt() -> None:
    """Python sees no signal while LLVM compiles, and drops one that lands in a callback."""
    if sys.platform == "win32":
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(reading, 1)[0] != signal.SIGINT:
            pass
        time.sleep(_SECONDS_OF_GRACE)
        with suppress(OSError):
            os.write(2, b"Interrupted.\n")
        os._exit(failures.INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def _flushed() -> bool:
    try:
        for stream in (sys.stderr, sys.stdout):
            if stream is not None:
                stream.flush()
    except OSError:
        return False
    return True
