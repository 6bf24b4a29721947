"""A file's bytes. A large file stays on disk, so that its size does not count against memory."""

import io
import os
import tempfile
import weakref
from collections.abc import AsyncIterable, Iterator
from pathlib import Path
from typing import IO, Any, Self

_IN_MEMORY = 2**20


class Content:
    def __init__(self, data: bytes = b"") -> None:
        self._data, self._descriptor, self.size = data, -1, len(data)

    @classmethod
    def of_file(cls, file: IO[bytes]) -> Self:
        """The file may be closed afterwards."""
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if size <= _IN_MEMORY:
            return cls(file.read())
        content = cls()
        content._descriptor, content.size = os.dup(file.fileno()), size
        weakref.finalize(content, os.close, content._descriptor)
        return content

    @classmethod
    def of_path(cls, path: Path) -> Self:
        with path.open("rb") as file:
            return cls.of_file(file) if file.seekable() else cls(file.read())

    @classmethod
    async def of_stream(cls, pieces: AsyncIterable[bytes]) -> Self:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            async for piece in pieces:
                file.write(piece)
            return cls.of_file(file)

    def part(self, start: int, length: int) -> bytes:
        if self._descriptor < 0:
            return self._data[start : start + length]
        return os.pread(self._descriptor, length, start)

    def pieces(self, length: int = 2**20) -> Iterator[bytes]:
        return (self.part(start, length) for start in range(0, self.size, length))

    def whole(self) -> bytes:
        return self.open().read()

    def open(self) -> IO[bytes]:
        """Each reader has a position of its own."""
        return io.BytesIO(self._data) if self._descriptor < 0 else io.BufferedReader(_Reader(self), 2**16)


class _Reader(io.RawIOBase):
    def __init__(self, content: Content) -> None:
        self._content, self._position = content, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._content.part(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
