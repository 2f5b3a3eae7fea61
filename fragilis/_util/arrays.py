"""The array types used throughout. In a stored model each is an .npy file in base64: no pickle."""

import base64
import hashlib
import io
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema


def _encode(array: NDArray[Any]) -> str:
    """Write an array as an .npy file in base64."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return base64.b64encode(file.getbuffer()).decode()


def _decode(text: str) -> Any:
    """Read an array back from what `_encode` wrote."""
    return np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)


_AS_NPY = GetPydanticSchema(
    lambda _type, _handler: core_schema.no_info_plain_validator_function(
        _decode, serialization=core_schema.plain_serializer_function_ser_schema(_encode)
    )
)

Floats = Annotated[NDArray[np.float64], _AS_NPY]
Ints = Annotated[NDArray[np.int64], _AS_NPY]
Bools = Annotated[NDArray[np.bool_], _AS_NPY]
Structs = Annotated[NDArray[np.void], _AS_NPY]


def array_checksum(*arrays: NDArray[Any]) -> str:
    """Return a text that tells these arrays' values from any others."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
