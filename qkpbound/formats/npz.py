"""NumPy's .npz archive, read without pickle."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from qkpbound.errors import FormatError
from qkpbound.formats.fields import field_keys, from_fields
from qkpbound.formats.source import MAX_BYTES, Found, Source, check_size, quoted, unpacking

_TEXT_FIELDS = ("name", "item_names", "sense")


def parse(source: Source) -> Found:
    """Read the arrays that `numpy.savez` or qmkpy saved."""
    with unpacking("the .npz archive is damaged"), zipfile.ZipFile(io.BytesIO(source.data)) as file:
        fields = _fields(file, source)
    return from_fields(fields, source)


def _fields(archive: zipfile.ZipFile, source: Source) -> dict[str, Any]:
    members = {x.filename[:-4]: x for x in archive.infolist() if x.filename.endswith(".npy")}
    if not members:
        raise FormatError("it is a zip archive with no NumPy arrays, and no Excel workbook")
    check_size(sum(x.file_size for x in members.values()), MAX_BYTES, "unpacked bytes")
    fields = {}
    for field, key in field_keys(members, source).items():
        is_text = field in _TEXT_FIELDS
        array = _array(archive.read(members[key]), key, "USiu" if is_text else "biuf")
        fields[field] = array.astype(str).tolist() if is_text else array
    return fields


def _array(content: bytes, key: str, kinds: str) -> np.ndarray:
    """View the bytes in place, so that a header's claim allocates nothing."""
    stream = io.BytesIO(content)
    is_first_version = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, fortran_order, dtype = header(stream)
    if dtype.hasobject:
        raise FormatError(f"{quoted(key)} holds pickled objects, which are never loaded")
    if dtype.kind not in kinds:
        raise FormatError(f"{quoted(key)} cannot be of type {dtype}")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise FormatError(f"{quoted(key)} claims the shape {shape}, which its data do not fill")
    array = np.frombuffer(content, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if fortran_order else "C")
