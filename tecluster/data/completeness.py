"""Recognise half-copied files that their parsers would misread, or crash on.

A copy in progress is either short, or has its full size and zeros at the end.
"""

import mmap
import re
import struct
from pathlib import Path

from tecluster.messages import InputError, listing, notify

_MAT_HEADER = 128
_MAT_VERSION_5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MAT_MATRIX, _MAT_COMPRESSED, _MAT_LAST_TYPE = 14, 15, 18
_EDF_HEADER = 256  # and as much again for each signal
_FIF_TAG = struct.Struct(">iiii")  # kind, type, size, next
_FIF_DEPTH_CHANGE = {104: 1, 105: -1}  # the start and the end of a block


def _incomplete(path: Path, advice: str) -> InputError:
    return InputError(f"The file cannot be read, because {path.name} breaks off. If it is being copied, {advice}.")


def require_whole_mat(path: Path) -> None:
    """SciPy's reader can end the process on an element of type 0. Version 7.3 is HDF5, which checks itself."""
    with path.open("rb") as file:
        order = _MAT_VERSION_5.get(file.read(_MAT_HEADER)[_MAT_HEADER - 4 :])
        if order is None:
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if not _elements_are_whole(content, struct.Struct(f"{order}II")):
                raise _incomplete(path, "wait until it is complete; otherwise copy or save it again")


def _elements_are_whole(content: mmap.mmap, tag: struct.Struct) -> bool:
    index = _MAT_HEADER
    while index + tag.size <= len(content):
        kind, size = tag.unpack_from(content, index)
        if kind >> 16:  # Up to four bytes of data share the tag.
            kind, size = kind & 0xFFFF, 0
        index += tag.size
        if not 0 < kind <= _MAT_LAST_TYPE or index + size > len(content):
            return False
        if kind == _MAT_COMPRESSED:
            index += size
            if content[index - 4 : index] == bytes(4):  # where its checksum should be
                return False
        elif kind != _MAT_MATRIX:  # A matrix consists of the elements that follow.
            index += size + -size % 8
    return True


def require_whole_fif(path: Path) -> None:
    """MNE would read the part of a continuous recording that has arrived."""
    if path.suffix == ".gz":  # gzip checks itself.
        return
    depth = 0
    with path.open("rb") as file:
        while len(header := file.read(_FIF_TAG.size)) == _FIF_TAG.size and any(header):
            kind, _, size, following = _FIF_TAG.unpack(header)
            if following != 0 or size < 0:  # The last tag, or a chain that was linked up after writing.
                return
            depth += _FIF_DEPTH_CHANGE.get(kind, 0)
            file.seek(size, 1)
    if depth > 0:
        raise _incomplete(path, "wait until it is complete; if the recording was cut short, save it again with MNE")


def check_edf(path: Path, bytes_per_sample: int) -> bool:
    """MNE would read the records that have arrived, and resample without a word. True if all signals have one rate."""
    with path.open("rb") as file:
        header = file.read(_EDF_HEADER)
        n_records, n_signals = int(header[236:244].rstrip(b"\0")), int(header[252:256].rstrip(b"\0"))
        signals = file.read(_EDF_HEADER * max(0, n_signals))
    names = [signals[16 * index :][:16].decode("latin1").strip() for index in range(n_signals)]
    lengths = [int(signals[216 * n_signals + 8 * index :][:8].rstrip(b"\0")) for index in range(n_signals)]
    if path.stat().st_size < _EDF_HEADER * (1 + n_signals) + n_records * sum(lengths) * bytes_per_sample:
        raise _incomplete(path, "wait until it is complete; if the recording was cut short, save it again with MNE")
    if header[192:197] in (b"EDF+D", b"BDF+D") and (gap := _edf_gap(path, names, lengths, bytes_per_sample, header)):
        raise InputError(
            f"The recording was paused for {gap:g} s in all, which would move later events to the wrong samples. "
            "Export each stretch as a file of its own."
        )
    rates = {name: length for name, length in zip(names, lengths, strict=True) if not name.endswith("DF Annotations")}
    if slower := [name for name, length in rates.items() if length < max(rates.values())]:
        notify(
            f"{listing(map(repr, slower))}: recorded at a lower rate, and interpolated. Interpolation mixes future "
            "samples into past ones, so links with these channels may be false."
        )
    return not slower


def _edf_gap(path: Path, names: list[str], lengths: list[int], bytes_per_sample: int, header: bytes) -> float:
    """Many files that may have gaps have none. The annotations of each record start with its time."""
    index = next(index for index, name in enumerate(names) if name.endswith("DF Annotations"))
    start, record_bytes = _EDF_HEADER * (1 + len(names)), sum(lengths) * bytes_per_sample
    last, times = (path.stat().st_size - start) // record_bytes - 1, []
    with path.open("rb") as file:
        for record in (0, last):
            file.seek(start + record * record_bytes + sum(lengths[:index]) * bytes_per_sample)
            times.append(float(file.read(40).partition(b"\x14")[0]))
    return round(times[1] - times[0] - last * float(header[244:252].rstrip(b"\0")), 3)


def require_whole_brainvision(header: Path, n_samples: int) -> None:
    """The format states its length only by choice, but no marker lies beyond the end."""
    stated = [int(number) for number in re.findall(rb"(?mi)^DataPoints\s*=\s*(\d+)", header.read_bytes())]
    if not stated and (markers := header.with_suffix(".vmrk")).is_file():
        stated = [int(number) - 1 for number in re.findall(rb"(?m)^Mk\d+=[^,]*,[^,]*,(\d+),", markers.read_bytes())]
    if n_samples < max(stated, default=0):
        advice = "wait until it is complete; if it was cropped, remove the markers beyond its end"
        raise _incomplete(header.with_suffix(".eeg"), advice)
