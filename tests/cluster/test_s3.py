"""Stores on S3 servers that differ from moto's: tokens, certificates, regions, outages and conditional writes."""

import ipaddress
import json
import shlex
import ssl
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import tecluster as tec
from tecluster.store import leases, s3_access
from tecluster.store.leases import BusyError
from tecluster.store.metadata import Store
from tecluster.store.s3 import S3Folder
from tests.cluster.s3_server import S3Server
from tests.helpers import wait_until

pytestmark = pytest.mark.cluster

FOLDER = S3Folder.at("s3://lab/study.zarr")
LOCK = "/lab/study.zarr/.lock"
both_kinds_of_server = pytest.mark.parametrize("if_match", ['"{}"', "{}"], ids=["AWS", "older Ceph"])


@pytest.fixture(autouse=True)
def settings(monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", uuid.uuid4().hex)  # No test may get another's cached clients.
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 0.02)
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 120)  # A slow machine must not let a live run's lease lapse.
    pause = timedelta(milliseconds=1)
    monkeypatch.setattr(s3_access, "_BACKOFF", {"init_backoff": pause, "max_backoff": pause})


@pytest.fixture
def server(monkeypatch):
    with closing(S3Server()) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        yield server


def test_a_token_is_replaced_before_it_can_expire(server, tmp_path, monkeypatch):
    def issue(token):
        expiry = (datetime.now(UTC) + timedelta(minutes=10)).isoformat()
        keys = {"AccessKeyId": "test", "SecretAccessKey": "test", "SessionToken": token, "Expiration": expiry}
        (tmp_path / "token.json").write_text(json.dumps({"Version": 1} | keys))

    class TenMinutesAgo:
        @staticmethod
        def now(zone):
            return datetime.now(zone) - timedelta(minutes=10)

    (tmp_path / "config").write_text(f"[default]\ncredential_process = cat {shlex.quote(str(tmp_path))}/token.json")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    issue("first")
    with monkeypatch.context() as patch:
        patch.setattr("obstore.auth.boto3.datetime", TenMinutesAgo)
        for _ in range(2):  # The first request has a client of its own.
            FOLDER.write("chunk", b"early")
    server.expired_tokens.add("first")
    issue("second")
    FOLDER.write("chunk", b"late")
    assert FOLDER.read("chunk") == b"late"


@both_kinds_of_server
def test_a_live_run_keeps_its_lease_until_another_has_it(server, if_match):
    server.if_match = if_match
    with FOLDER.lock() as is_held:
        first = server.objects[LOCK]
        wait_until(lambda: server.objects[LOCK] != first)
        with pytest.raises(BusyError), FOLDER.lock():
            pass
        assert is_held()
        with server.turn:
            server.objects[LOCK] = b"a run that has taken over"
        wait_until(lambda: not is_held())
    assert server.objects[LOCK] == b"a run that has taken over"


@both_kinds_of_server
def test_a_killed_run_does_not_keep_its_lease(server, monkeypatch, if_match):
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 0)
    server.if_match = if_match
    server.objects[LOCK] = b"a run that was killed"
    with FOLDER.lock():
        assert server.objects[LOCK] != b"a run that was killed"
    assert not server.objects


def test_a_server_that_refuses_every_renewal_is_named_at_the_start(server):
    server.if_match = "nothing"
    with pytest.raises(tec.InputError, match="refuses conditional writes"), Store(FOLDER).locked():
        pass
    assert not server.objects


def test_a_lost_answer_does_not_lock_a_run_out(server):
    server.n_lost_answers = 2  # of the first claim, and of its renewal
    with FOLDER.lock() as is_held:
        assert (server.n_lost_answers, is_held()) == (0, True)
    assert not server.objects


def test_an_outage_is_waited_out(server):
    FOLDER.write("chunk", b"early")
    server.n_outages = 30
    FOLDER.write("chunk", b"late")
    server.n_outages = 30
    assert bytes(FOLDER.for_zarr().store.get("chunk").bytes()) == b"late"


@pytest.mark.parametrize("has_answered", [False, True], ids=["wrong endpoint", "after a failure"])
def test_a_server_that_is_not_known_to_work_is_not_waited_for(server, monkeypatch, has_answered):
    monkeypatch.setattr(s3_access, "_FIRST_CONTACT", timedelta(0))
    if has_answered:
        FOLDER.write("chunk", b"early")
        server.expired_tokens.add(None)
        with pytest.raises(OSError, match="ExpiredToken"):
            FOLDER.read("chunk")
        server.expired_tokens.clear()
    server.n_outages = 5
    with pytest.raises(OSError, match="503"):
        FOLDER.read("chunk")


def test_aws_region_chooses_the_endpoint_and_the_signature(server, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-central-1")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-west-2")
    FOLDER.has("chunk")
    assert "/eu-central-1/s3/" in server.requests[0]["Authorization"]
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert s3_access._access()["endpoint"] == "https://s3.eu-central-1.amazonaws.com"  # This sends no request.


def private_tls(folder):
    """A server's context, whose certificate is saved as ca.pem."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=lab")
    now, day, pem = datetime.now(UTC), timedelta(days=1), serialization.Encoding.PEM
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    (folder / "ca.pem").write_bytes(certificate.public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "key.pem").write_bytes(private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "ca.pem", folder / "key.pem")
    return context


def test_a_private_certificate_is_trusted_only_with_aws_ca_bundle(tmp_path, monkeypatch):
    monkeypatch.setattr(s3_access, "_FIRST_CONTACT", timedelta(0))
    with closing(S3Server(private_tls(tmp_path))) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        with pytest.raises(tec.InputError, match="not trusted.*AWS_CA_BUNDLE"):
            Store(FOLDER).manifest()
        for wrong in ("absent.pem", "key.pem"):
            monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / wrong))
            with pytest.raises(tec.InputError, match=f"{wrong} cannot be read.*AWS_CA_BUNDLE"):
                Store(FOLDER).manifest()
        monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "ca.pem"))
        FOLDER.write("chunk", b"secret")
        assert FOLDER.read("chunk") == b"secret"
