"""Text in any common encoding and with any line end, read in whole lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any, AnyStr

import numpy as np

from linkwood.io.file import File
from linkwood.io.options import option
from linkwood.io.text.encodings import guess_code_page, unicode_encoding
from linkwood.runtime.pool import Pool, usable_cores

#: Bytes in a chunk: enough to spread a call's cost, and few enough to stay in the cache.
CHUNK = 1 << 20
#: Lines up to this length need no check against the free memory.
_SHORT_LINE = 1 << 20
#: The lines by which a format is recognised: enough to see past a few comments.
_HEAD_LINES = 12
#: One thread reads and numbers the chunks, and it cannot keep more parsing threads busy.
_MAX_THREADS = 4
#: The lines from which a code page is guessed.
_ENCODING_SAMPLE_LINES = 200

_CONTROL = re.compile(b"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")


class Text:
    """A text file. One quick pass checks that it is text and measures it, before any parsing."""

    def __init__(self, file: File) -> None:
        self.file = file
        self._line_limit: Any = None  # Set once, so that every pass takes the same lines.
        self._skipped: list[range] = []
        self.encoding = file.options.encoding or unicode_encoding(file.start) or "utf-8"
        if self.encoding == "utf-8":  # Binary data may have no line end to read up to.
            self._refuse_binary(1, file.start)
        if undecoded := self._measure():
            self.encoding = self._guess_encoding(undecoded)
            file.notes.append(f"encoding guessed as {self.encoding}: see {option('encoding')}")
            if undecoded := self._measure():
                raise self._undecodable(undecoded[0][0])
        self._skipped = file.skipped_lines(self.line_count)
        #: The first lines that are not blank.
        self.head = [line for _, line in islice(self.lines(), _HEAD_LINES)]
        if not self.head:
            raise file.error("the file is empty")

    def chunks(self, start: int = 1) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines from line ``start`` on, each with the number of its first line.

        They are UTF-8, and each line ends in a line feed.
        """
        number = 1
        for index, chunk in enumerate(self._as_utf8()):
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\xef" in chunk:  # Concatenated files have byte-order marks in the middle too.
                chunk = chunk.replace(codecs.BOM_UTF8, b"")
            if not chunk.endswith(b"\n"):
                chunk += b"\n"
            if index == len(self._line_counts):
                self._line_counts.append(_count_lines(chunk))
            first, number = number, number + self._line_counts[index]
            if skipped := [r for r in self._skipped if r.start < number and r.stop > first]:
                rows = enumerate(chunk.split(b"\n"), first)  # Blank lines keep the numbering.
                chunk = b"\n".join(b"" if any(n in r for r in skipped) else row for n, row in rows)
            if len(chunk) >= _SHORT_LINE and chunk.isspace():
                continue  # Readers would spend minutes on millions of blank lines.
            if first >= start:
                yield first, chunk
            elif number > start:
                yield start, chunk.split(b"\n", start - first)[-1]

    def _as_utf8(self) -> Iterator[bytes]:
        start = self.file.start
        with self.file.open() as stream:
            if self.encoding == "utf-8" and (b"\n" in start or b"\r" not in start):
                while chunk := stream.read(CHUNK) + self._rest_of_line(stream):
                    yield chunk
                return
            errors = "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"
            with io.TextIOWrapper(stream, self.encoding, errors="surrogateescape") as text:
                try:
                    while lines := text.read(CHUNK) + self._rest_of_line(text):
                        yield lines.encode("utf-8", errors)
                except UnicodeError:
                    raise self._undecodable(None) from None

    def _rest_of_line(self, stream: IO[AnyStr]) -> AnyStr:
        rest = stream.readline(_SHORT_LINE)
        if len(rest) == _SHORT_LINE and rest[-1:] not in ("\n", b"\n"):
            from linkwood.io.limits import line_limit

            limit = self._line_limit = self._line_limit or line_limit()
            if len(more := stream.readline(limit.size)) == limit.size:
                raise self.file.error(f"one line holds {limit}")
            rest += more
        return rest

    def parsed_chunks(
        self, start: int, parse: Callable[[int, bytes], Any] | None
    ) -> Iterator[tuple[int, bytes, Any]]:
        """``chunks``, each with what ``parse`` makes of it. Threads parse a few chunks ahead."""
        if parse is None:
            yield from ((*chunk, None) for chunk in self.chunks(start))
            return
        threads = min(self.file.options.threads or usable_cores(), _MAX_THREADS)
        with Pool(threads + (threads > 1)) as pool:  # The caller's own thread mostly waits.
            yield from pool.stream(lambda *chunk: (*chunk, parse(*chunk)), self.chunks(start))

    def lines(self, start: int = 1) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        for first, chunk in self.chunks(start):
            for number, line in numbered_lines(first, chunk):
                if line and not line.isspace():
                    yield number, line

    def _measure(self) -> list[tuple[int, str]]:
        """Measures the text, and returns the first lines that the encoding does not fit."""
        self.size = 0
        self._line_counts: list[int] = []  # Of each chunk, since every pass cuts the same ones.
        self.has_commas = self.has_quotes = False
        undecoded: list[tuple[int, str]] = []
        for first, chunk in self.chunks():
            self._refuse_binary(first, chunk)
            self.has_commas |= b"," in chunk
            self.has_quotes |= b'"' in chunk
            try:
                self.size += len(chunk if chunk.isascii() else chunk.decode())
            except UnicodeError:
                if len(undecoded) < _ENCODING_SAMPLE_LINES:
                    undecoded += [
                        row for row in numbered_lines(first, chunk) if not row[1].isascii()
                    ]
        self.line_count = sum(self._line_counts)
        return undecoded

    def _refuse_binary(self, first: int, chunk: bytes) -> None:
        """Control characters are sought at the start of the file, and zero bytes everywhere."""
        control = _CONTROL.search(chunk, 0, len(self.file.start)) if first == 1 else None
        position = control.start() if control else chunk.find(b"\0")
        if position >= 0:
            raise self.file.error(
                f"this is binary data (it has the byte {chunk[position]:#04x}), in no format that "
                "is known here. Save it as CSV or other text, .xlsx, Parquet or .npy",
                first + chunk.count(b"\n", 0, position),
            )

    def _guess_encoding(self, lines: list[tuple[int, str]]) -> str:
        """The code page of a file that is not UTF-8. It changes names alone, never a number."""
        broken = [number for number, line in lines if _UNDECODED.search(line)]
        lines = lines[:_ENCODING_SAMPLE_LINES]
        words = [word for _, line in lines for word in re.split('[\t,;"]', line)]
        words = [word for word in words if not word.isascii()]
        valid = sum(not _UNDECODED.search(word) for word in words)
        stated = self.file.options.encoding or self.file.start.startswith(codecs.BOM_UTF8)
        # If most words are valid UTF-8, the file is UTF-8 with stray bytes.
        if stated or self.encoding != "utf-8" or 2 * valid >= len(words):
            raise self._undecodable(broken[0])
        if code_page := guess_code_page("\n".join(words).encode("utf-8", "surrogateescape")):
            return code_page
        raise self._undecodable(broken[0])

    def _undecodable(self, line: int | None) -> ValueError:
        return self.file.error(
            f"the text is not valid {self.encoding}. "
            f"Save it as UTF-8, or give {option('encoding')}, such as cp1252, cp1251 or shift_jis",
            line,
        )


def numbered_lines(first: int, chunk: bytes) -> Iterator[tuple[int, str]]:
    return enumerate(chunk.decode(errors="surrogateescape").split("\n")[:-1], first)


def _count_lines(chunk: bytes) -> int:
    """Counts line feeds, three times as fast as ``bytes.count``."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
