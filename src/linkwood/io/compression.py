"""gzip, bzip2 and xz, unpacked as a stream that ends once its contents cannot fit in memory."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from linkwood.io.limits import SizeLimit, text_density

_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
#: The density of text is judged anew after so many bytes, from a sample of this size.
_SAMPLE_STEP, _SAMPLE_SIZE = 1 << 20, 1 << 10


@contextmanager
def unpacked(
    raw: IO[bytes],
    compression: str,
    error: Callable[[str], ValueError],
    limit: SizeLimit,
    is_held: bool,
) -> Iterator[IO[bytes]]:
    """The unpacked bytes of ``raw``. ``is_held`` says that they are kept, not parsed as text."""

    class Limited(io.RawIOBase):
        needed, density, next_sample = 0.0, 1.0, 0

        def readable(self) -> bool:
            return True

        def readinto(self, buffer: Any) -> int:
            try:
                count = stream.readinto(buffer)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as cause:
                raise error(
                    f"the compressed data is cut short or damaged ({cause}). Copy the file again"
                ) from None
            if count and not is_held and stream.tell() > self.next_sample:
                self.density = text_density(bytes(buffer[: min(count, _SAMPLE_SIZE)]))
                self.next_sample = stream.tell() + _SAMPLE_STEP * (count >= _SAMPLE_SIZE)
            self.needed += self.density * count
            if self.needed > limit.size:
                raise error(f"{'this unpacks to' if is_held else 'its values would take'} {limit}")
            return count

    with _OPENERS[compression](raw) as stream:
        yield io.BufferedReader(Limited())
