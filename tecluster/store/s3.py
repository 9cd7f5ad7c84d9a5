"""A store's folder in an S3 bucket. Each process uses its own credentials, so none travel with a task."""

import os
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, ClassVar

from zarr.storage import ObjectStore

from tecluster.messages import InputError
from tecluster.store.folders import LOCK, BusyError, Folder

_RENEWAL_SECONDS = 2.0
_LEASE_SECONDS = 30.0


@lru_cache(maxsize=8)
def _access(environment: frozenset[tuple[str, str]]) -> dict[str, Any]:
    """boto3 knows every place where people keep credentials and endpoints. The environment is the cache's key."""
    try:
        import boto3
        import botocore.session
        from botocore.exceptions import BotoCoreError
        from obstore.auth.boto3 import Boto3CredentialProvider
    except ImportError:
        raise InputError("A store on S3 needs the extra s3. In a clone of tecluster: pip install '.[s3]'") from None
    try:
        settings = botocore.session.get_session()
        # Off a cloud machine, asking for its role means a request to whoever has that address, and a long wait.
        if os.environ.get("AWS_EC2_METADATA_DISABLED", "true").lower() != "false":
            settings.get_component("credential_provider").remove("iam-role")
        session = boto3.Session(botocore_session=settings)
        if session.get_credentials() is None:
            raise InputError(
                "No S3 credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE. "
                "To use the role of an EC2 machine, set AWS_EC2_METADATA_DISABLED=false."
            )
        endpoint = session.client("s3").meta.endpoint_url
    except BotoCoreError as error:
        raise InputError(f"The S3 settings are faulty: {error}") from None
    access = {"credential_provider": Boto3CredentialProvider(session), "endpoint": endpoint}
    return access | {"client_options": {"allow_http": endpoint.startswith("http://")}}


@lru_cache(maxsize=64)
def _objects(bucket: str, prefix: str, environment: frozenset[tuple[str, str]]) -> Any:
    access = _access(environment)
    from obstore.store import S3Store

    return S3Store(bucket, prefix=prefix or None, **access)


@dataclass(frozen=True)
class S3Folder(Folder):
    bucket: str
    key: str
    n_readers: ClassVar[int] = 16

    @classmethod
    def at(cls, url: str) -> "S3Folder":
        match = re.fullmatch(r"s3://([A-Za-z0-9][\w.-]*)((?:/[\w.=+@ -]+)+)/?", url, re.ASCII)
        if not match or {".", ".."} & set(match[2].split("/")):
            raise InputError(
                f"A store on S3 is named as in 's3://bucket/study.zarr', with letters, digits and ._-=+@, not {url!r}."
            )
        return cls(match[1], match[2][1:])

    @property
    def address(self) -> str:
        return f"s3://{self.bucket}/{self.key}"

    def __truediv__(self, name: str) -> "S3Folder":
        return S3Folder(self.bucket, f"{self.key}/{name}")

    def _objects(self, prefix: str = "") -> Any:
        environment = frozenset((name, value) for name, value in os.environ.items() if name.startswith("AWS_"))
        return _objects(self.bucket, prefix, environment)

    @contextmanager
    def _bucket(self) -> Iterator[Any]:
        objects = self._objects()
        from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

        try:
            yield objects
        except (AlreadyExistsError, PreconditionError):
            raise BusyError from None
        except (BaseError, FileNotFoundError) as error:
            kind = FileNotFoundError if isinstance(error, FileNotFoundError) else OSError
            raise kind(" ".join(str(error).partition("Debug source:")[0].split())) from error

    def names(self) -> list[str]:
        with self._bucket() as bucket:
            found = bucket.list_with_delimiter(self.key)
        keys = [*found["common_prefixes"], *(item["path"] for item in found["objects"])]
        return [key.rpartition("/")[2] for key in keys if key != self.key]  # Consoles mark a folder with an object.

    def _head(self, name: str) -> Any:
        with suppress(FileNotFoundError), self._bucket() as bucket:
            return bucket.head(f"{self.key}/{name}")
        return None

    def has(self, name: str) -> bool:
        return self._head(name) is not None

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError), self._bucket() as bucket:
            return bytes(bucket.get(f"{self.key}/{name}").bytes())
        return None

    def write(self, name: str, content: bytes | memoryview, *, durable: bool = True) -> None:
        with self._bucket() as bucket:
            bucket.put(f"{self.key}/{name}", content)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError), self._bucket() as bucket:
            bucket.delete(f"{self.key}/{name}")

    def delete_all(self) -> None:
        with self._bucket() as bucket:
            if keys := [item["path"] for item in bucket.list(self.key).collect()]:
                bucket.delete(keys)

    def for_zarr(self) -> Any:
        return ObjectStore(self._objects(self.key), read_only=True)

    def is_locked(self) -> bool:
        found = self._head(LOCK)
        return found is not None and (datetime.now(UTC) - found["last_modified"]).total_seconds() < _LEASE_SECONDS

    @contextmanager
    def lock(self) -> Iterator[Callable[[], bool]]:
        """S3 has no locks. The holder keeps rewriting an object, each time on condition that no one else has."""
        holder, leaving, lost = uuid.uuid4().hex, threading.Event(), threading.Event()
        first_e_tag = self._claim(self._abandoned_version(), holder)

        def renew(e_tag: str) -> None:
            while not leaving.wait(_RENEWAL_SECONDS):
                try:
                    e_tag = self._renew(e_tag, holder)
                except BusyError:
                    lost.set()
                    return
                except OSError:  # The work fails by itself if S3 stays away.
                    continue

        renewer = threading.Thread(target=renew, args=[first_e_tag], name="tecluster-lease", daemon=True)
        renewer.start()
        try:
            yield lambda: not lost.is_set()
        finally:
            leaving.set()
            renewer.join()
            with suppress(OSError):
                if (self.read(LOCK) or b"").startswith(holder.encode()):
                    self.delete(LOCK)

    def _abandoned_version(self) -> str | None:
        """A lease is abandoned if it stays unchanged for its whole length. Watching it needs no common clock."""
        if (found := self._head(LOCK)) is None:
            return None
        deadline = time.monotonic() + _LEASE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_RENEWAL_SECONDS / 2)
            if (later := self._head(LOCK)) is None:
                return None
            if later["e_tag"] != found["e_tag"]:
                raise BusyError
        return str(found["e_tag"])

    def _renew(self, e_tag: str, holder: str) -> str:
        try:
            return self._claim(e_tag, holder)
        except BusyError:
            # A renewal whose answer was lost has changed the version too.
            found = self._head(LOCK)
            if found is None or not (self.read(LOCK) or b"").startswith(holder.encode()):
                raise
            return str(found["e_tag"])

    def _claim(self, e_tag: str | None, holder: str) -> str:
        with self._bucket() as bucket:
            content, mode = f"{holder} {uuid.uuid4().hex}".encode(), {"e_tag": e_tag} if e_tag else "create"
            return str(bucket.put(f"{self.key}/{LOCK}", content, mode=mode)["e_tag"])
