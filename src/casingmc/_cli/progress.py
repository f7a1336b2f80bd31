"""What stderr says while the user waits."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from casingmc._cli.terminal import notify, redraw

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_REDRAWS = 0.1
_SECONDS_BETWEEN_LOG_LINES = 10.0
_BAR_WIDTH = 30


class Bar:
    """A progress bar on a terminal, and a line now and then in a log. Short runs show neither."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._start: tuple[float, int] | None = None
        self._has_advanced = False
        self._due = 0.0
        self._last = (0, 0)

    def __call__(self, done: int, total: int) -> None:
        now = monotonic()
        if self._start is None:
            self._due = now + _QUIET_SECONDS
        # The rate counts from a stage's first advance, so compiling and resuming do not skew it.
        is_new = self._start is None or done < self._last[0] or total != self._last[1]
        if self._start is None or is_new or not self._has_advanced:
            self._start = now, done
        self._has_advanced = not is_new and (self._has_advanced or done > self._last[0])
        self._last = done, total
        if now < self._due:
            return
        line = _line(done, max(total, 1), now - self._start[0], done - self._start[1])
        (redraw if self._on_terminal else notify)(line)
        pause = _SECONDS_BETWEEN_REDRAWS if self._on_terminal else _SECONDS_BETWEEN_LOG_LINES
        self._due = now + pause

    def clear(self) -> None:
        """Take the bar off the screen."""
        if self._on_terminal and self._start is not None:
            redraw("")


def _line(done: int, total: int, elapsed: float, gained: int) -> str:
    filled = _BAR_WIDTH * done // total
    line = f"[{'#' * filled:.<{_BAR_WIDTH}}] {100 * done // total:3d} %"
    if gained <= 0:
        return line
    minutes, seconds = divmod(round((total - done) * elapsed / gained), 60)
    return f"{line}  {minutes // 60}:{minutes % 60:02d}:{seconds:02d} left"


@contextmanager
def waiting() -> Iterator[Bar]:
    """A bar for the work inside, which also says so if it has to compile."""
    bar = Bar()
    if "numba" not in sys.modules and not any(isinstance(f, _NumbaWatch) for f in sys.meta_path):
        sys.meta_path.insert(0, _NumbaWatch())
    try:
        yield bar
    finally:
        bar.clear()


class _NumbaWatch:
    """An import finder that finds nothing. It lets a command listen to Numba only if it uses it."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "casingmc._core.jit":
            _announce_compiling()


def _announce_compiling() -> None:
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, happening: Any) -> None:
            function = happening.data["dispatcher"].py_func
            if not self.given and (function.__module__ or "").startswith("casingmc"):
                self.given = True
                notify("First run: compiling for this machine, once. It can take a minute.")

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Notice())
