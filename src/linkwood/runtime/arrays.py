"""Array types. A kernel is compiled for exactly the element type and dimensions that they name."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

#: Any array. Kernels cannot take this.
Array = NDArray[Any]

# Outside kernels, `Floats`, `Indices` and `Flags` stand for any number of dimensions.
Floats = Annotated[NDArray[np.float64], np.float64, 1]
Floats2D = Annotated[NDArray[np.float64], np.float64, 2]
Floats3D = Annotated[NDArray[np.float64], np.float64, 3]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
Indices2D = Annotated[NDArray[np.int64], np.int64, 2]
Flags = Annotated[NDArray[np.bool_], np.bool_, 1]
Flags2D = Annotated[NDArray[np.bool_], np.bool_, 2]

Float32s = Annotated[Array, np.float32, 1]
Float32s2D = Annotated[Array, np.float32, 2]
Float32s3D = Annotated[Array, np.float32, 3]
Int8s = Annotated[Array, np.int8, 1]
Int8s2D = Annotated[Array, np.int8, 2]
Int16s = Annotated[Array, np.int16, 1]
Int32s = Annotated[Array, np.int32, 1]
Int32s2D = Annotated[Array, np.int32, 2]
Int32s3D = Annotated[Array, np.int32, 3]
UInt8s = Annotated[Array, np.uint8, 1]
UInt8s2D = Annotated[Array, np.uint8, 2]
UInt16s = Annotated[Array, np.uint16, 1]
UInt16s2D = Annotated[Array, np.uint16, 2]
UInt32s = Annotated[Array, np.uint32, 1]
UInt32s2D = Annotated[Array, np.uint32, 2]
UInt64s = Annotated[Array, np.uint64, 1]
UInt64s2D = Annotated[Array, np.uint64, 2]
UInt64s3D = Annotated[Array, np.uint64, 3]

# Either precision. All such arrays in one call of a kernel have the same.
Reals = Floats | Float32s
Reals2D = Floats2D | Float32s2D
Reals3D = Floats3D | Float32s3D


def frozen(values: Array) -> Array:
    """A read-only view."""
    view = values.view(np.ndarray)
    view.setflags(write=False)
    return view
