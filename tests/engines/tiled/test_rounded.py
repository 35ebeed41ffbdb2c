"""The bounds from rounded rows hold where they are loosest, on every instruction set."""

import numpy as np
import pytest
from engines.tiled.tiled_cases import KINDS, points, square_distances

from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled.geometry import Geometry
from linkwood.engines.tiled.rounded import FAR_LOSS, NEAR_LOSS, NORM, SCALE, Int8Rows
from linkwood.runtime.pool import Pool

COUNT = 70


def rounded(data, loss=NEAR_LOSS):
    """The float32 and the int8 rows, and the true squares in their units."""
    geometry = Geometry.of(Vectors(data, "euclidean"), Pool())
    int8 = Int8Rows.room_for(*data.shape, loss)
    int8.round_from(geometry.rounded, np.arange(len(data)))
    return geometry.rounded, int8, square_distances(data, "sqeuclidean") * geometry.gain**2


def bounds(rows, root=False):
    items = np.arange(len(rows.values))
    tile = rows.against(items, root, np.empty)(items).whole(0, len(items), np.empty)
    return tile[: len(items), : len(items)].astype(np.float64)


@pytest.mark.parametrize("loss", [NEAR_LOSS, FAR_LOSS])
@pytest.mark.parametrize("width", [1, 3, 37, 128, 390])
def test_every_distance_lies_between_its_bounds(width, loss):
    for kind in KINDS:
        *both, squares = rounded(points(kind, COUNT, width), loss)
        for rows in both:
            lower = bounds(rows)
            assert (lower <= squares).all(), kind
            assert (bounds(rows, root=True) <= np.sqrt(squares)).all(), kind
            assert (lower * rows.stretch + rows.errors + rows.errors[:, None] >= squares).all(), (
                kind
            )


@pytest.mark.parametrize("kind", ["noise", "scales", "offset"])
def test_rounding_to_int8_loses_under_a_hundredth_of_a_row(kind):
    """Without the rotation, the largest of unequal columns would set the step of all."""
    float32, int8, _ = rounded(points(kind, COUNT, 384))
    lost = np.sqrt(int8.errors * int8.loss / 4)
    assert (lost < 0.01 * np.sqrt(float32.terms[:, NORM])).all()


@pytest.mark.parametrize("width", [5, 130])
def test_each_instruction_set_gives_the_integer_products(width, instruction_set):
    _, rows, _ = rounded(points("blobs", COUNT, width))
    rows.values[0, :width], rows.values[1, :width] = 127, -127  # These would saturate 16 bits.
    rows.terms[:, 2] = rows.values.sum(axis=1)
    codes, norms, scales = rows.values.astype(np.int64), rows.terms[:, NORM], rows.terms[:, SCALE]
    scaled = (codes @ codes.T).astype(np.float32) * scales * scales[:, None]
    np.testing.assert_array_equal(bounds(rows), np.maximum(norms + norms[:, None] - scaled, 0))
