"""The file as HDF5 sees it while it writes."""

import io
import os
from typing import Any, BinaryIO


class Disk(io.RawIOBase):
    """Holds write errors back from HDF5, which cannot close a file after one, and may crash.

    What could not be written stays in memory until `check`, since HDF5 may read it back.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = io.FileIO(file.fileno(), "r+", closefd=False)
        self._position = self._size = 0
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        """Raise the first error, if there has been one."""
        if self._error is not None:
            raise self._error

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            self._file.seek(self._position)
            while left and self._error is None:
                left = left[self._file.write(left) :]
        except OSError as error:
            self._error = error.with_traceback(None)  # its frames would outlive HDF5's buffer
        if left:
            self._unwritten.append((self._position, bytes(whole)))
        self._position += len(whole)
        self._size = max(self._size, self._position)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        self._file.seek(start)
        # HDF5 reads past the end and counts on zeros there, which h5py does not supply.
        view[:] = self._file.read(len(view)).ljust(len(view), b"\0")
        for offset, data in self._unwritten:
            first, end = max(start, offset), min(start + len(view), offset + len(data))
            if first < end:
                view[first - start : end - start] = data[first - offset : end - offset]
        self._position += len(view)
        return len(view)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self._size}.get(
            whence, 0
        )
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._file.truncate(self._size)
        except OSError as error:
            self._error = self._error or error
        return self._size
