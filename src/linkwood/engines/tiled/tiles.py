"""What every kind of distance offers the engine: tiles, in one precision.

A *tile* holds the distances of some rows with some columns. Sweeps, tables, long lists and the
matrix of bounds read only tiles, so they serve any source and any instruction set.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from linkwood.distances.source import Distances
from linkwood.distances.tiles import STRIP, TileMemory
from linkwood.engines.tiled.rounded import Float32Products, Int8Products, Products, bounds
from linkwood.runtime.arrays import Array, Float32s2D, Floats2D, Indices
from linkwood.runtime.kernels import inline

#: ``(top, bottom, left, right)``: a range of rows and a range of columns.
Window = tuple[int, int, int, int]
#: A tile is padded to about this many columns, so a narrower one may not be longer.
NARROWEST_TILE = 16


class Tile(NamedTuple):
    """Kernels read it through `fill_strip`. The thread's next tile may overwrite it."""

    #: There may be padding after the last row and the last column.
    values: Array
    #: Products are so quick that their tile should not leave the first cache. So they are computed
    #: as they are read, and ``values`` is only room for a strip of them.
    products: Products | None = None

    def rows(self, start: int, stop: int, empty: Callable[..., Array]) -> Array:
        """Some of its rows at once. ``empty`` gives room for them, if they need any."""
        if self.products is None:
            return self.values[start:stop]
        return self.products.whole(start, stop, empty)


#: The kinds of `Tile`, as a kernel's signature names them.
AnyTile = (
    tuple[Floats2D, None] | tuple[Float32s2D, Float32Products] | tuple[Float32s2D, Int8Products]
)


class Tiles(Protocol):
    """The distances between items, or lower bounds on them."""

    @property
    def scale(self) -> float:
        """The distance that a 1 in a tile stands for."""

    def shape(self, columns: int) -> tuple[int, int]:
        """The most rows and columns of a tile, given that there are so many columns in all."""

    def against(self, columns: Indices) -> Callable[[Indices], Tile]:
        """A function from rows to their tile. It lasts until this thread's next such call."""


class SourceTiles(NamedTuple):
    """The exact distances of any source, or their squares."""

    source: Distances
    squared: bool
    #: The most pairs in a tile.
    area: int
    memory: TileMemory
    scale: float = 1.0

    def shape(self, columns: int) -> tuple[int, int]:
        if (limits := self.source.tile_limits) is None:
            across = min(columns, int(self.area**0.5))
            return self.area // max(across, NARROWEST_TILE), across
        # A tile of float64 shares the second-level cache with the columns.
        across = min(columns, limits[1], max(self.area // 32, NARROWEST_TILE))
        return min(whole_strips(self.area // 2, across), limits[0]), across

    def against(self, columns: Indices) -> Callable[[Indices], Tile]:
        distances = self.source.against(columns, self.memory, self.squared)
        return lambda rows: Tile(distances(rows))


def whole_strips(area: int, across: int) -> int:
    """How many rows fill this area, in the strips that kernels compute."""
    return max(area // max(across, NARROWEST_TILE) // STRIP, 1) * STRIP


@inline
def fill_strip(values: Array, products: Any, start: int, stop: int) -> None:
    """Make ``values`` hold a tile's rows from ``start`` on. Without products it holds them all."""
    if products is not None:
        bounds(products, start, stop, values)
