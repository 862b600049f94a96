"""The container of a saved fit: a zip file of one JSON document and NumPy arrays."""

import json
import math
import os
import secrets
import shutil
import stat
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from tobitbart._data.tables.codec import Arrays
from tobitbart._options import check_memory

FORMAT = "tobitbart"
VERSION = 3
_DOCUMENT = "metadata.json"
_JSON_GROWTH = 20  # parsed JSON takes up to this many times its size
_IN_USE = (
    "the file is open in another program, or is read-only or protected, and was left as it was. "
    "Close it, or give another name"
)


class FormatError(ValueError):
    """The file is not damaged, but is not one that this version can read."""


def write_archive(path: Path, document: dict[str, Any], arrays: Arrays) -> None:
    """Write beside the target and then rename, so a failure leaves any old file intact."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot save to {str(path)!r}, which is not a file; give a file's name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {str(path)!r}: its folder does not exist.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(
            f"Cannot save to {str(path)!r}, which is read-only. Allow writing to it, or give "
            "another name."
        )
    text = json.dumps({"format": FORMAT, "version": VERSION} | document, allow_nan=False)
    scratch = target.with_name(f".tobitbart-{secrets.token_hex(8)}.tmp")
    written = False
    try:
        with scratch.open("xb") as file:
            if target.exists():
                shutil.copymode(target, scratch)
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        npy.write_array(member, np.ascontiguousarray(array), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        written = True
        os.replace(scratch, target)
    except OSError as error:  # whose own message names only the hidden file
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError):
            cause = _IN_USE if written else "its folder does not allow writing. Choose another"
        failure = type(error)(f"Cannot save to {str(path)!r}: {cause.rstrip('.')}.")
        failure.errno = error.errno
        raise failure from error
    finally:
        _discard(scratch)


def _discard(scratch: Path) -> None:
    with suppress(OSError):  # which would hide why saving failed
        scratch.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows will not delete a read-only file
    with suppress(OSError):
        scratch.unlink()


def read_archive(file: IO[bytes]) -> tuple[dict[str, Any], Arrays]:
    """Sizes are checked before anything is read, and the version before any array."""
    if file.read(4) != b"PK\x03\x04":
        raise FormatError("it is not a saved tobitbart fit. Files from fit.save() are zip files")
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if _DOCUMENT not in archive.namelist():
            raise FormatError(f"it is not a saved tobitbart fit, since it has no {_DOCUMENT}")
        _check_sizes(archive, file_size=os.fstat(file.fileno()).st_size)
        document = json.loads(_read(archive, archive.getinfo(_DOCUMENT)))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FormatError("it is not a saved tobitbart fit")
        version = document["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        if version > VERSION:
            raise FormatError(
                f"it has format version {version}, which is newer than this tobitbart reads "
                f"(version {VERSION}). Upgrade tobitbart"
            )
        arrays = {
            member.filename.removesuffix(".npy"): _read_array(archive, member)
            for member in members
            if member.filename != _DOCUMENT and not member.is_dir()
        }
    return document, arrays


def _check_sizes(archive: zipfile.ZipFile, file_size: int) -> None:
    # We write no compression, but allow what repacking a real file would give.
    total = sum(member.file_size for member in archive.infolist())
    if total > max(50 * file_size, 2**24):
        raise FormatError(
            f"it is oversized: {file_size:,} bytes would unpack to {total:,}, which is too large "
            "for a saved fit"
        )
    if {m.compress_type for m in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise FormatError("it was repacked with a compression method other than deflate")
    needed = total + _JSON_GROWTH * archive.getinfo(_DOCUMENT).file_size
    try:
        check_memory("it is too large, and", needed, "Load it on a machine with more memory")
    except ValueError as error:
        raise FormatError(str(error)) from None


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size)  # with no size, zipfile would unpack without bound


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """NumPy allocates whatever the header declares, so hold that against the member's size."""
    with archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):
            raise ValueError(f"{member.filename} is not a version 1.0 .npy array")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        if dtype.kind not in "biufcmM":
            raise ValueError(f"{member.filename} holds {dtype}; objects are never unpickled")
        declared, held = math.prod(shape) * dtype.itemsize, member.file_size - stream.tell()
        if declared != held:
            raise ValueError(
                f"{member.filename} declares a size of {declared:,} bytes, but holds {held:,}"
            )
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    return np.asarray(array, dtype=dtype.newbyteorder("="), order="C")
