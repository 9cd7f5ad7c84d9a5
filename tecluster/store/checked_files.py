"""Files that are written together, and listed with their checksums."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tecluster.messages import listing, notify
from tecluster.store.folders import Folder

Key = TypeVar("Key")
Value = TypeVar("Value")


def map_reads(folder: Folder, read: Callable[[Key], Value], keys: Iterable[Key]) -> Iterator[Value]:
    """Several at once, where the folder is slow to answer."""
    if folder.n_readers == 1:
        yield from map(read, keys)
        return
    with ThreadPoolExecutor(folder.n_readers) as pool:
        yield from pool.map(read, keys)


def _locate(folder: Folder, path: str) -> tuple[Folder, str]:
    parent, _, name = path.rpartition("/")
    return (folder / parent if parent else folder), name


def write_files(folder: Folder, files: Iterable[tuple[str, bytes]]) -> dict[str, int]:
    """Returns the checksum of each, by its path within the folder."""
    checksums = {}
    for path, content in files:
        parent, name = _locate(folder, path)
        parent.write(name, content, durable=False)
        checksums[path] = zlib.crc32(content)
    return checksums


def damaged_files(folder: Folder, checksums: Mapping[str, int]) -> list[str]:
    """The addresses of those that are lost or changed."""

    def is_sound(path: str) -> bool:
        parent, name = _locate(folder, path)
        content = parent.read(name)
        return content is not None and zlib.crc32(content) == checksums[path]

    soundness = zip(checksums, map_reads(folder, is_sound, checksums), strict=True)
    return [f"{folder}/{path}" for path, is_sound in soundness if not is_sound]


def warn_of_damage(files: Iterable[str], consequence: str) -> None:
    if names := listing(files, 4):
        notify(f"Lost or damaged in the store: {names}. {consequence}")
