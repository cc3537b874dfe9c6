"""Debian's `redis-server` on loopback, as a primary and its replica behind one address."""

import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import redis

from tests.support.service import eventually

PASSWORD = "a-password"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@dataclass(frozen=True)
class Server:
    port: int
    tls_port: int
    admin: redis.Redis
    process: subprocess.Popen

    @property
    def url(self):
        return f"redis://:{PASSWORD}@127.0.0.1:{self.port}/0"


def certificate(folder: Path) -> Path:
    """A certificate for 127.0.0.1 that is its own authority, with its key in the same file."""
    path = folder / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=store"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names, "-keyout", path, "-out", path], check=True, capture_output=True)
    return path


@contextmanager
def redis_server(folder: Path, tls: Path | None = None, **options):
    folder.mkdir(exist_ok=True)
    port, tls_port = free_port(), free_port()
    settings = {"bind": "127.0.0.1", "port": port, "dir": folder, "appendonly": "yes", "save": ""}
    settings |= {"requirepass": PASSWORD, "masterauth": PASSWORD, "repl_diskless_sync_delay": 0}
    if tls:
        settings |= {
            "tls_port": tls_port,
            "tls_cert_file": tls,
            "tls_key_file": tls,
            "tls_auth_clients": "no",
        }
    words = [word for k, v in (settings | options).items() for word in (f"--{k.replace('_', '-')}", str(v))]
    with subprocess.Popen(["redis-server", *words], stdout=subprocess.DEVNULL) as process:
        try:
            admin = redis.Redis("127.0.0.1", port, password=PASSWORD, retry=None)
            eventually(admin.ping, 30)
            yield Server(port, tls_port, admin, process)
        finally:
            process.kill()


class Name:
    """A port that leads to `target`. As with a DNS name, a new target moves no open connection."""

    def __init__(self, target):
        self.target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while self._listener.fileno() >= 0:
            with suppress(OSError):
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self.target))
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=(source, sink), daemon=True).start()

    @staticmethod
    def _relay(source, sink):
        with source, suppress(OSError):
            try:
                while data := source.recv(2**16):
                    sink.sendall(data)
            finally:
                sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)


@dataclass
class Pair:
    primary: Server
    replica: Server
    name: Name
    is_tls: bool

    def replicate(self):
        """Wait until the replica has all that the primary has now."""
        self.replica.admin.replicaof("127.0.0.1", self.primary.port)
        self.primary.admin.incr("replicated")
        mark = self.primary.admin.get("replicated")
        eventually(lambda: self.replica.admin.get("replicated") == mark, 60)

    def fail_over(self):
        """Promote the replica and point the name at it. The old primary is left as it is."""
        self.primary, self.replica = self.replica, self.primary
        self.primary.admin.replicaof("NO", "ONE")
        self.name.target = self.primary.tls_port if self.is_tls else self.primary.port

    def demote(self):
        """Make the old primary a replica of nothing, so that it refuses writes and its data go stale."""
        self.replica.admin.replicaof("127.0.0.1", self.replica.port)


@contextmanager
def replicated(folder: Path, tls: Path | None = None):
    with ExitStack() as running:
        first, second = (running.enter_context(redis_server(folder / n, tls)) for n in ("first", "second"))
        name = Name(first.tls_port if tls else first.port)
        running.callback(name.close)
        yield Pair(first, second, name, tls is not None)
