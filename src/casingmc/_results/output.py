"""An output file: checked and locked before the work, and replaced only by a complete one."""

import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from casingmc._core.errors import InputError
from casingmc._core.types import FilePath


def path_of(given: object, what: str) -> Path:
    """A file name that the user gave."""
    if not isinstance(given, str | os.PathLike) or "\0" in str(given) or not str(given):
        raise InputError(f"{what}: found {given!r:.80}; give a file's name")
    return Path(os.path.expanduser(given))  # noqa: PTH111 (never raises)


class Output:
    """The sole right to write a file, for the length of a `with` statement.

    The lock dies with its process, and the next writer clears what a killed one left behind.
    """

    def __init__(self, path: FilePath, *, force: bool = False) -> None:
        self.path = path_of(path, "output")
        if os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path}: this names a folder; give a file's name")
        self._force = force
        self._target = Path(os.path.realpath(self.path))  # a link keeps pointing at the result
        self._lock_file = self._target.parent / f".{self._target.name}.lock"
        self._partial = self._target.parent / f".{self._target.name}.partial"

    def __enter__(self) -> Self:
        try:
            self._check()
            self._partial.exists()  # raises now if the name is too long
            self._lock = _lock(self._lock_file)
        except BlockingIOError:
            raise InputError(
                f"{self.path}: another run is writing this file; wait for it, or name another"
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot write here: {error.strerror}") from None
        with suppress(OSError):
            self._partial.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        _unlock(self._lock_file, self._lock)

    @contextmanager
    def replacing(self) -> Iterator[BinaryIO]:
        """A new file, which takes the output's place if the `with` body ends well."""
        try:
            with _scratch_file(self._partial) as file:
                yield file
            self._check()
            if self._target.exists():
                with suppress(OSError):
                    shutil.copymode(self._target, self._partial)
            self._partial.replace(self._target)
            _sync_folder(self._target.parent)
        except OSError as error:
            if error.errno is None:
                raise
            raise OSError(error.errno, f"cannot write {self.path}: {error.strerror}") from None
        finally:
            with suppress(OSError):
                self._partial.unlink()

    def _check(self) -> None:
        target = self._target
        if not target.parent.is_dir():
            raise InputError(f"{self.path}: there is no folder {target.parent}; make it first")
        if not target.exists():
            return
        if not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"{self.path}: this is {kind}; give a file's name")
        if not self._force:
            raise InputError(f"{self.path}: the file exists; pass --force to replace it")
        if not os.access(target, os.W_OK):
            raise InputError(f"{self.path}: the file is read-only; name another")


@contextmanager
def _scratch_file(path: Path) -> Iterator[BinaryIO]:
    """A file that ends up synced at `path`. On Linux it has no name for a kill to leave behind."""
    try:
        descriptor = os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    except (AttributeError, OSError):
        with _synced(path.open("x+b")) as file:
            yield file
        return
    with _synced(os.fdopen(descriptor, "w+b")) as file:
        yield file
        file.flush()
        os.fsync(descriptor)
        try:
            os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
        except OSError:
            file.seek(0)
            with _synced(path.open("xb")) as named:
                shutil.copyfileobj(file, named)


@contextmanager
def _synced(file: BinaryIO) -> Iterator[BinaryIO]:
    with file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """Makes a rename survive a power cut, on systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


if sys.platform == "win32":

    def _lock(path: Path) -> int:
        """Windows deletes a temporary file when its process ends."""
        try:
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY)
        except FileExistsError:
            raise BlockingIOError from None

    def _unlock(path: Path, descriptor: int) -> None:
        os.close(descriptor)

else:
    import fcntl

    def _lock(path: Path) -> int:
        while True:
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have deleted the file between our opening and locking it.
                with suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), path.stat()):
                        return descriptor
            except OSError:
                os.close(descriptor)
                raise
            os.close(descriptor)

    def _unlock(path: Path, descriptor: int) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def write_files(writers: Mapping[Path, Callable[[BinaryIO], object]], *, force: bool) -> None:
    """Write several files, none of them unless all may be written."""
    with ExitStack() as stack:
        outputs = [stack.enter_context(Output(path, force=force)) for path in writers]
        for output, write in zip(outputs, writers.values(), strict=True):
            with output.replacing() as file:
                write(file)


def sibling(path: Path, name: str) -> Path:
    """Where one of several parts goes: "well.csv" and "time" give "well-time.csv"."""
    plain = re.sub(r"[^\w.-]", "_", name)
    return path.with_name(f"{path.stem}-{plain}{path.suffix}")
