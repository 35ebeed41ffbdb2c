"""A file being read: its bytes, from disk or a pipe, and the reader's notes and errors."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from linkwood.io.options import Options, option
from linkwood.runtime import doubts
from linkwood.runtime.wording import shown

#: The bytes that signatures see. One page is enough for every format.
_START_SIZE = 4096
#: The bytes copied at a time from a pipe or from compressed data.
_READ_SIZE = 1 << 20
_COMPRESSION_MARKS = {
    "gzip": (b"\x1f\x8b",),
    "xz": (b"\xfd7zXZ\x00",),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
}


class File:
    """Bytes that can be read many times over, decompressed if need be."""

    def __init__(
        self, path: str | os.PathLike[str], options: Options, known_names: Sequence[str] = ()
    ) -> None:
        self.options = options
        self.name = self.path = os.fsdecode(path)
        #: The names that the caller gave with ``names=``.
        self.known_names = list(known_names)
        #: What messages call a position in this file: a line, a row or a record.
        self.unit = "line"
        #: The choices that the reader made, for the summary.
        self.notes: list[str] = []
        #: How version 0.1.0 read this file, if differently. It explains why a tree that was saved
        #: then no longer matches its data.
        self.changes: list[str] = []
        #: How many decimals the first values were written with, which parsing them loses.
        self.decimals = 0
        self.is_folder = path != "-" and os.path.isdir(path)
        #: The first bytes, after decompression.
        self.start = b""
        self._content: bytes | None = None  # A pipe can be read only once, so its bytes are kept.
        self._compression: str | None = None
        self._memory_limits: dict[bool, Any] = {}
        if self.is_folder:
            return
        if path == "-":
            self.name = "standard input"
            stream: Any = getattr(sys.stdin, "buffer", sys.stdin)
            self._content = self._read_pipe(stream) if stream else b""
        elif not os.path.isfile(path):
            with self.open() as stream:
                self._content = self._read_pipe(stream)
        self.start = self._read_start()
        for compression, marks in _COMPRESSION_MARKS.items():
            if self.start.startswith(marks):
                self._compression = compression
                self.start = self._read_start()
                break
        if not self.start:
            raise self.error("the file is empty")

    @property
    def on_disk(self) -> bool:
        """Whether ``path`` holds the bytes as they are, so that it can be memory-mapped."""
        return self._content is None and self._compression is None

    @property
    def is_compressed(self) -> bool:
        return self._compression is not None

    @contextmanager
    def open(self, *, is_held: bool = False) -> Iterator[IO[bytes]]:
        """``is_held`` says that the caller keeps all that it reads, and not only its values."""
        with open(self.path, "rb") if self._content is None else io.BytesIO(self._content) as raw:
            if self._compression is None:
                yield raw
                return
            from linkwood.io.compression import unpacked
            from linkwood.io.limits import unpacked_limit

            # The first limit stands, since the reader's own arrays take memory between passes.
            limit = self._memory_limits.setdefault(is_held, unpacked_limit(is_held=is_held))
            with unpacked(raw, self._compression, self.error, limit, is_held) as stream:
                yield stream

    def read(self) -> bytes:
        with self.open(is_held=True) as stream:
            if self._compression is None:
                return stream.read()
            content = io.BytesIO()  # This grows in place, where joining pieces would copy them.
            while piece := stream.read(_READ_SIZE):
                content.write(piece)
            return content.getvalue()

    def replace_content(self, content: bytes) -> None:
        """From now on, read these bytes: what the file unpacks to, or a member of its archive."""
        self._content, self._compression, self.start = content, None, content[:_START_SIZE]

    def _read_pipe(self, stream: Any) -> bytes:
        from linkwood.io.limits import pipe_limit

        content, limit = io.BytesIO(), pipe_limit()
        while piece := stream.read(_READ_SIZE):
            content.write(piece.encode() if isinstance(piece, str) else piece)
            if content.tell() > limit.size:
                raise self.error(f"a pipe is held in memory, and this one gives {limit}")
        return content.getvalue()

    def _read_start(self) -> bytes:
        with self.open() as stream:
            return stream.read(_START_SIZE)

    def error(self, message: str, line: Any = None) -> ValueError:
        place = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return ValueError(f"{place}: {message}{'' if message.endswith('?') else '.'}")

    def warn(self, message: str) -> None:
        doubts.warn(str(self.error(message)))

    def refuse(self, kind: str, *names: str, advice: str = "") -> None:
        """Stop if an option was given that a file of this kind would ignore."""
        for name in self.options.given(*names):
            raise self.error(f"{option(name)} does not apply to {kind}. Leave it out{advice}")

    def require_distinct(self, names: Sequence[str], lines: Any, advice: str = "") -> None:
        """Stop at the first name that is repeated. ``lines`` has each name's line, or is None."""
        if len(set(names)) == len(names):
            return
        seen: dict[str, int] = {}
        for index, name in enumerate(names):
            first = seen.setdefault(name, index)
            if first != index:
                line = None if lines is None else lines[index]
                earlier = (
                    ""
                    if line is None or lines[first] == line
                    else (f" from {self.unit} {lines[first]}")
                )
                raise self.error(
                    f"the name {shown(name)} is repeated{earlier}. "
                    f"Give each item its own name{advice}",
                    line,
                )
