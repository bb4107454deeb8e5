"""A temporary file for users' rows, which no way of ending the process leaves behind."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PosixPath
from typing import IO, Any


@contextmanager
def scratch(label: str) -> Iterator[tuple[IO[bytes], "Unnamed"]]:
    """The file to write and flush, and its path for the readers."""
    with tempfile.TemporaryFile() as file:
        path = Unnamed(f"/dev/fd/{file.fileno()}")
        path.label = label
        yield file, path


class Unnamed(PosixPath):
    """The path of an open file that is in no folder. Messages call it by its label."""

    label = ""

    def __str__(self) -> str:
        return self.label or self.__fspath__()

    def __fspath__(self) -> str:
        return super().__str__()

    def open(self, *_: Any, **__: Any) -> Any:
        """On macOS, all who opened the path would share one position in the file."""
        return io.BufferedReader(_Positioned(int(self.name)))


class _Positioned(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._position += (size := os.preadv(self._descriptor, [buffer], self._position))
        return size
