"""The container of everything that linkwood saves: a versioned ``.npz`` with no pickle in it.

Beside its arrays it holds ``linkwood``, the bytes of a JSON object with the file's ``kind``, its
format ``version``, its ``settings`` and the names of its ``arrays``.
"""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import read_array, write_array

from linkwood.io.atomic import PathName, replacing
from linkwood.runtime.arrays import Array

_HEADER = "linkwood"


def write_archive(
    path: PathName,
    kind: str,
    version: int,
    arrays: Mapping[str, Array],
    settings: Mapping[str, Any],
) -> None:
    """Write the file whole or not at all. The same contents give the same bytes."""
    header = {"kind": kind, "version": version, "settings": dict(settings), "arrays": [*arrays]}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, values in {_HEADER: _packed(header), **arrays}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                write_array(member, np.asarray(values), allow_pickle=False)


def read_archive(
    path: PathName, kind: str, newest_version: int
) -> tuple[int, dict[str, Array], dict[str, Any]]:
    """The file's version, arrays and settings. The caller checks what they hold."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{name} is not a {kind} that linkwood saved")
        try:
            header, arrays = _contents(file)
        except Exception as error:  # The zip and array parsers raise a dozen types between them.
            raise ValueError(f"{name} is damaged or cut short: {error}") from None
    match header:
        case {"kind": str(found), "version": int(version), "settings": dict(settings)}:
            if found != kind:
                raise ValueError(f"{name} holds a {found}, not a {kind}")
            if not 1 <= version <= newest_version:
                raise ValueError(
                    f"{name} has format version {version}, and this linkwood reads up to version "
                    f"{newest_version}; upgrade linkwood to open it"
                )
            if header.get("arrays") != [*arrays]:  # No checksum covers a zip file's directory.
                raise ValueError(f"{name} is damaged: some of its arrays are missing")
            return version, arrays, settings
    raise ValueError(f"{name} is not a {kind} that linkwood saved")


def archive_header(path: PathName) -> dict[str, Any]:
    """A file's header, without reading its arrays. It is empty if it cannot be read."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(f"{_HEADER}.npy") as member:
            return dict(json.loads(read_array(member, allow_pickle=False).tobytes()))
    except Exception:  # ``read_archive`` says what is wrong.
        return {}


def archive_kind(path: PathName) -> str | None:
    """What a file says that it holds, or None if it does not say."""
    return str(archive_header(path).get("kind", "")) or None


def _contents(file: BinaryIO) -> tuple[Any, dict[str, Array]]:
    with zipfile.ZipFile(file) as archive:
        if f"{_HEADER}.npy" not in archive.namelist():
            return None, {}
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = read_array(member, allow_pickle=False)
                if member.read(1):  # Reaching the end is what checks the checksum.
                    raise ValueError(f"{name} is longer than it says")
    return json.loads(arrays.pop(_HEADER).tobytes()), arrays


@contextmanager
def checking(path: PathName) -> Iterator[None]:
    """Reports a fault that the block finds in a file's contents as damage to that file."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{os.fspath(path)} is damaged: {error}") from None


def plain_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A metric's arguments as numbers and lists, which settings can hold."""
    return {name: np.asarray(value).tolist() for name, value in parameters.items()}


def saved_labels(arrays: Mapping[str, Array], count: int) -> list[str] | None:
    labels = unpack_text(arrays["labels"]) if "labels" in arrays else None
    if labels is not None and len(labels) != count:
        raise ValueError(f"it has {count:,} items but {len(labels):,} names")
    return labels


def pack_text(names: Sequence[str]) -> Array:
    """Names as the bytes of a JSON list: exact for any text, and no wider than it."""
    return _packed(list(names))


def unpack_text(packed: Array) -> list[str]:
    try:
        names = json.loads(packed.tobytes())
    except (ValueError, RecursionError):
        names = None
    if not isinstance(names, list) or not set(map(type, names)) <= {str}:
        raise ValueError("the saved names are damaged")
    return names


def _packed(value: object) -> Array:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8)
