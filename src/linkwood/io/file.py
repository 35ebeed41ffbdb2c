"""A file being read: its bytes, from disk or a pipe, and the reader's notes and errors."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from linkwood.io.options import Options, option
from linkwood.runtime.wording import listing, shown

#: The bytes that signatures see. One page is enough for every format.
_START_SIZE = 4096
#: The bytes copied at a time from a pipe or from compressed data.
_READ_SIZE = 1 << 20
_COMPRESSION_MARKS = {
    "gzip": (b"\x1f\x8b",),
    "xz": (b"\xfd7zXZ\x00",),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
}


class Input:
    """A file or a frame that is being read, with all that the reader has to say about it."""

    is_frame = False

    def __init__(self, name: str, options: Options, known_names: Sequence[str] = ()) -> None:
        self.name, self.options = name, options
        #: The names that the caller gave with ``names=``.
        self.known_names = list(known_names)
        #: What messages call a position in it: a line, a row or a record.
        self.unit = "line"
        #: The choices that the reader made, for the summary.
        self.notes: list[str] = []
        #: The warnings, which are given once the reading has succeeded.
        self.doubts: list[str] = []
        #: For a table, the lines that ``linkwood inspect`` prints of its schema.
        self.schema: list[str] = []
        #: Options that only some readers apply. One that is still here at the end is an error.
        self.unused = set(options.given("na", "skip_rows", "repeats"))
        #: The lines above a table's first numbers that could be its header, the likeliest first.
        self.header_lines: list[int] = []
        #: Whether its format can hold a table of observations.
        self.may_be_table = False
        #: Under ``keeps_cells``, a table's cells as they were typed.
        self.typed: Any = None
        #: How many decimals the first values were written with, which parsing them loses.
        self.decimals = 0

    def error(self, message: str, line: Any = None) -> ValueError:
        place = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return ValueError(f"{place}: {message}{'' if message.endswith('?') else '.'}")

    @property
    def or_as_table(self) -> str:
        """Ends a message that refuses it as distances."""
        instead = f" in place of {option('similarity')}" if self.options.similarity else ""
        advice = f", or give {option('format', 'table')}{instead} if the rows are observations"
        return advice if self.may_be_table else ""

    def warn(self, message: str) -> None:
        self.doubts.append(message)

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

    def skipped_lines(self, count: int) -> list[range]:
        """What ``skip_rows=`` leaves out of so many lines. Only the first caller gets them."""
        if "skip_rows" not in self.unused:
            return []
        self.unused.remove("skip_rows")
        ranges = self.options.skip_rows
        if (last := max(lines[-1] for lines in ranges)) > count:
            raise self.error(
                f"there is no {self.unit} {last:,}. {option('skip_rows')} takes 1 to {count:,}"
            )
        spelt = [f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in ranges]
        self.notes.append(f"skipped {self.unit} {listing(spelt)}")
        return ranges


class File(Input):
    """Bytes that can be read many times over, decompressed if need be."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: Options,
        known_names: Sequence[str] = (),
        content: bytes | None = None,
    ) -> None:
        """Where ``content`` is given, ``path`` is only what messages call it."""
        super().__init__(os.fsdecode(path), options, known_names)
        self.path = self.name
        self.is_folder = content is None and path != "-" and os.path.isdir(path)
        #: The first bytes, after decompression.
        self.start = b""
        self._content = content  # A pipe can be read only once, so its bytes are kept here too.
        self._compression: str | None = None
        self._memory_limits: dict[bool, Any] = {}
        if self.is_folder:
            return
        if path == "-":
            self.name = "standard input"
            stream: Any = getattr(sys.stdin, "buffer", sys.stdin)
            self._content = self._read_pipe(stream) if stream else b""
        elif content is None and not os.path.isfile(path):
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
