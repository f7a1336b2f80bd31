"""From whatever goes wrong to a sentence and an exit code."""

import os
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from casingmc._cli.terminal import notify
from casingmc._core.errors import InputError

Arguments = ParamSpec("Arguments")

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
# Set by Ctrl-C, which some libraries turn into an error of their own.
interruption = threading.Event()


def exit_code(action: Callable[[], object]) -> int:
    """Do it, and say on stderr what went wrong, if anything did."""
    try:
        action()
    except SystemExit as leaving:
        return leaving.code if isinstance(leaving.code, int) else int(leaving.code is not None)
    except BrokenPipeError:
        return FAILED  # the reader of a pipe has seen enough
    except (Exception, KeyboardInterrupt) as error:
        return _reported(error)
    return 0


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """A command that reports its own errors, before typer can drop their notes."""

    @wraps(command)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        if code := exit_code(lambda: command(*arguments, **options)):
            raise SystemExit(code)

    return run


def _reported(error: BaseException) -> int:
    if os.environ.get("CASINGMC_TRACEBACK"):
        import traceback

        traceback.print_exception(error)
    code, message = _explained(error)
    for line in (*message.split("\n"), *getattr(error, "__notes__", ())):
        notify(line)
    return code


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt) or interruption.is_set():
        return INTERRUPTED, "Interrupted."
    if isinstance(error, InputError):
        return BAD_INPUT, f"Error: {error}"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return FAILED, f"Error: {place}{error.strerror or error}"
    if isinstance(error, MemoryError):
        return FAILED, "Error: out of memory."
    return FAILED, (
        f"Error: {type(error).__name__}: {error}\n"
        "This is a fault in casingmc. Set CASINGMC_TRACEBACK=1 to see where it arose."
    )
