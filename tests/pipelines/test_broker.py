"""`rediss://`, against a real Redis with TLS on loopback."""

import shutil
import subprocess
from types import SimpleNamespace

import pytest
import trustme

from tariffs.errors import SettleError
from tests.pipelines.test_cluster import free_port, needs_extra
from warehouse.home.cluster import Cluster

pytestmark = [
    needs_extra,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="needs Debian's redis-server"),
]


@pytest.fixture
def server(tmp_path):
    """Its port. Its certificate is for 127.0.0.1, from the authority in ca.pem."""
    authority, port, key = trustme.CA(), free_port(), tmp_path / "server.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key)
    options = {"port": 0, "bind": "127.0.0.1", "tls-port": port, "tls-auth-clients": "no"}
    options |= {"tls-cert-file": key, "tls-key-file": key, "dir": tmp_path}
    words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    with subprocess.Popen(["redis-server", *words], stdout=subprocess.PIPE, text=True) as redis:
        try:
            next(line for line in redis.stdout if "Ready to accept" in line)
            yield port
        finally:
            redis.kill()


def test_the_queue_and_the_results_both_check_the_certificate(server, tmp_path, monkeypatch):
    from celery import Celery

    from pipelines.cluster.broker import Broker

    def broker(host):
        cluster = Cluster(broker=f"rediss://{host}:{server}/0", database="postgresql://unused")
        return Broker(SimpleNamespace(root=tmp_path), cluster).celery

    def connections():
        app = Celery(broker=celery["broker"], backend=celery["backend"], set_as_current=False)
        return app.backend.client.ping, lambda: app.connection_for_write().channel().client.ping()

    with pytest.raises(SettleError, match="certificate verify failed"):
        broker("127.0.0.1")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with pytest.raises(SettleError, match="mismatch"):
        broker("localhost")
    celery = broker("127.0.0.1")
    assert [ping() for ping in connections()] == [True, True]
    monkeypatch.delenv("SSL_CERT_FILE")
    for ping in connections():
        with pytest.raises(Exception, match="certificate verify failed"):
            ping()
