"""Versioned files of plain data: a ZIP of ``record.json`` and the ``.npy`` arrays it names."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ._files import replacing

_RECORD, _ARRAY = "record.json", "npy file"


def write_archive(path: Path, kind: str, version: int, record: dict[str, Any]) -> None:
    """Write nested dicts, lists, numbers, text and arrays. A failure leaves ``path`` as it was."""
    arrays: dict[str, np.ndarray] = {}

    def set_aside(array: np.ndarray) -> dict[str, str]:
        name = f"{len(arrays)}.npy"
        arrays[name] = array
        return {_ARRAY: name}

    text = json.dumps({"format": kind, "version": version, **record}, default=set_aside)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_RECORD), text)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Read a file of this kind, of any version up to the given one."""
    with path.expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                text = archive.read(_RECORD)
                head = json.loads(text)
                if head["format"] != kind:
                    raise ValueError(f"it holds {head['format']!r:.100}")
                if 1 <= head["version"] <= version:
                    return json.loads(text, object_hook=lambda item: _filled(archive, item))
        except (
            EOFError,
            KeyError,
            MemoryError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ValueError(f"{path} is no saved {kind}, or it is damaged: {error}") from error
    raise ValueError(
        f"{path} has format version {head['version']}, and this sfem-learn reads up to {version}. "
        "Upgrade sfem-learn."
    )


def _filled(archive: zipfile.ZipFile, item: dict[str, Any]) -> Any:
    if item.keys() != {_ARRAY}:
        return item
    with archive.open(item[_ARRAY]) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # reading to the end also checks the checksum
            raise ValueError(f"{item[_ARRAY]} is longer than its header says")
    return array
