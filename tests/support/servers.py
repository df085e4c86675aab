"""Real PostgreSQL, PgBouncer, Redis and S3 servers on loopback, for the tests and the soak."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import textwrap
import threading
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support.needs import free_port


def wait_until(condition, what, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(pause)
    return found


def postgres_programs():
    """The folder of initdb, which Debian keeps off the path, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    """A server with a superuser `admin`, whose password has characters that need care in a URL."""

    def __init__(self, folder):
        self.folder, self.port, self.password = Path(folder), free_port(), f"p@ss/{uuid.uuid4().hex}"
        # PostgreSQL refuses to run as root.
        self.user = {"user": "nobody", "group": pwd.getpwnam("nobody").pw_gid} if os.geteuid() == 0 else {}
        (self.folder / "password").write_text(self.password)
        if self.user:
            shutil.chown(self.folder, "nobody")
        options = ["-U", "admin", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--locale=C", "--no-sync"]
        if self._spawn("initdb", *options).wait():
            raise RuntimeError((self.folder / "log").read_text())

    def _spawn(self, program, *arguments):
        with (self.folder / "log").open("ab") as log:
            command = [postgres_programs() / program, "-D", "data", *arguments]
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **self.user)

    def start(self):
        # A zone other than UTC, so that nothing can lean on the server's.
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "timezone=Asia/Kolkata"]
        self._process = self._spawn("postgres", "-p", str(self.port), *(f"--{setting}" for setting in settings))
        wait_until(self._answers, "PostgreSQL")

    def _answers(self):
        try:
            self.connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def stop(self, crash=False):
        self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self._process.wait()

    def connect(self, database="postgres", **login):
        login = {"user": "admin", "password": self.password} | login
        return psycopg.connect(host="127.0.0.1", port=self.port, dbname=database, autocommit=True, **login)

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex[:12]}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://admin:{self.password}@127.0.0.1:{self.port}/{name}"


@contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory(prefix="gridcast-postgres-") as folder:
        server = Postgres(folder)
        try:
            server.start()
            yield server
        finally:
            server.stop(crash=True)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def pgbouncer_program():
    return shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@contextmanager
def running_pgbouncer(postgres):
    """Yields the port. Clients take turns on one connection to the server, a transaction each."""
    port = free_port()
    settings = f"""
        [databases]
        * = host=127.0.0.1 port={postgres.port}
        [pgbouncer]
        listen_addr = 127.0.0.1
        listen_port = {port}
        unix_socket_dir =
        auth_type = scram-sha-256
        auth_file = users.txt
        pool_mode = transaction
        default_pool_size = 1
        """
    (postgres.folder / "pgbouncer.ini").write_text(textwrap.dedent(settings))
    (postgres.folder / "users.txt").write_text(f'"admin" "{postgres.password}"\n')
    command = [pgbouncer_program(), "--quiet", "pgbouncer.ini"]
    with subprocess.Popen(command, cwd=postgres.folder, **postgres.user) as process:
        try:
            wait_until(lambda: _listens(port), "PgBouncer")
            yield port
        finally:
            process.kill()


@contextmanager
def running_redis(password):
    """Yields the port."""
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--requirepass", password]
    with subprocess.Popen(["redis-server", *options], stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: _listens(port), "Redis")
            yield port
        finally:
            process.terminate()


class S3:
    """Moto's server in a thread. Its objects outlive `stop`, as they would an outage."""

    def __init__(self):
        self.port = free_port()
        # How many conditional writes to answer as S3 does when another is under way.
        self.conflicts = 0
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "secret-for-testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
        }

    def start(self):
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Quiet(WSGIRequestHandler):
            def log(self, *_):
                pass

        moto = create_backend_app("s3")

        def app(request, start_response):
            if not (self.conflicts and request["REQUEST_METHOD"] == "PUT" and "HTTP_IF_NONE_MATCH" in request):
                return moto(request, start_response)
            self.conflicts -= 1
            request["wsgi.input"].read(int(request["CONTENT_LENGTH"]))
            start_response("409 Conflict", [("Content-Type", "application/xml")])
            return [b"<Error><Code>ConditionalRequestConflict</Code><Message>A write is under way</Message></Error>"]

        # One request at a time: S3 decides a conditional write atomically, and moto's threads would not.
        self._server = make_server("127.0.0.1", self.port, app, request_handler=Quiet)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def new_lake(self):
        """The URL of a prefix in an empty bucket."""
        import httpx

        bucket = f"test-{uuid.uuid4().hex[:12]}"
        httpx.put(f"{self.environment['AWS_ENDPOINT_URL']}/{bucket}", trust_env=False, timeout=120).raise_for_status()
        return f"s3://{bucket}/gridcast"


@contextmanager
def running_s3():
    server = S3()
    server.start()
    try:
        yield server
    finally:
        server.stop()
