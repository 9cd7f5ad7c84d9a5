"""The lock on S3: an object that its holder keeps rewriting, each time on condition that no one else has."""

import uuid
from contextlib import suppress
from typing import NamedTuple

from tecluster.store.leases import BusyError, Lease
from tecluster.store.s3_access import Bucket


class _Found(NamedTuple):
    e_tag: str
    is_own: bool


class S3Lease(Lease[str]):
    """Its version is the object's ETag."""

    def __init__(self, bucket: Bucket, key: str) -> None:
        super().__init__()
        self._bucket, self._key = bucket, key
        self._e_tag: str | None = None
        self._omits_quotes = False

    def _find(self) -> _Found | None:
        with suppress(FileNotFoundError), self._bucket.request() as client:
            answer = client.get(self._key)
            e_tag = answer.meta["e_tag"]
            return _Found(e_tag, is_own=bytes(answer.bytes()).startswith(self._holder.encode()))
        return None

    def _version(self) -> str | None:
        found = self._find()
        return found.e_tag if found else None

    def _take(self, abandoned: str | None) -> None:
        self._e_tag = self._replace(abandoned)

    def _renew(self) -> None:
        self._e_tag = self._replace(self._e_tag)

    def _replace(self, e_tag: str | None) -> str:
        """Write in place of that version, or of none, and return the new one."""
        for _ in range(2):
            with suppress(BusyError):
                return self._put(e_tag)
            if (found := self._find()) is None:
                raise BusyError
            if e_tag is None or found.e_tag.strip('"') != e_tag.strip('"'):
                if found.is_own:  # A write has arrived, and its answer was lost.
                    return found.e_tag
                raise BusyError
            # The condition was true. Older Ceph and DigitalOcean Spaces understand it only without quotes.
            self._omits_quotes = not self._omits_quotes
        raise OSError("its server refuses conditional writes (If-Match), which the lock needs")

    def _put(self, e_tag: str | None) -> str:
        if e_tag and self._omits_quotes:
            e_tag = e_tag.strip('"')
        content = f"{self._holder} {uuid.uuid4().hex}".encode()
        with self._bucket.request() as client:
            return str(client.put(self._key, content, mode={"e_tag": e_tag} if e_tag else "create")["e_tag"])

    def _release(self) -> None:
        if (found := self._find()) and found.is_own:
            with self._bucket.request() as client:
                client.delete(self._key)
