"""A real S3 server on loopback, for tests, benchmarks and rehearsals."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

BUCKET = "market"
GRPC_OFFSET = 10_000
SIGNING_KEY = "WEED_JWT_FILER_SIGNING_KEY"


def free_ports(count: int) -> list[int]:
    """Each is free together with the port 10,000 above it, which SeaweedFS also takes."""
    ports: list[int] = []
    with ExitStack() as held:
        while len(ports) < count:
            port = 11_000 + secrets.randbelow(9_000)
            try:
                for each in (port, port + GRPC_OFFSET):
                    held.enter_context(socket.create_server(("127.0.0.1", each)))
            except OSError:
                continue
            ports.append(port)
    return ports


@contextmanager
def s3_server(folder: Path, *users: str) -> Iterator[dict[str, str]]:
    """Gives the environment in which boto3 reaches it, as its administrator.

    Each of `users` gets its name as access key, the same secret, and no rights of its own.
    """
    master, volume, filer, s3 = free_ports(4)
    secret = secrets.token_hex(16)
    identities = [
        {
            "name": name,
            "credentials": [{"accessKey": name, "secretKey": secret}],
            "actions": actions,
        }
        for name, actions in [
            ("admin", ["Admin", "Read", "Write", "List"]),
            *((user, []) for user in users),
        ]
    ]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    flags = (
        "-dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none "
        f"-master.port={master} -volume.port={volume} -filer.port={filer} -s3 -s3.port={s3} "
        "-master.volumeSizeLimitMB=64 -volume.max=100 -volume.preStopSeconds=0 "
        "-volume.minFreeSpace=100MiB -s3.port.iceberg=0 -s3.port.lance=0 -s3.config=s3.json"
    )
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3}",
        "AWS_ACCESS_KEY_ID": "admin",
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    command = [str(Path(sys.executable).with_name("weed")), "server", *flags.split()]
    # Without a key, its identity service would take anyone's orders.
    signing = os.environ | {SIGNING_KEY: secrets.token_hex(32)}
    # It takes its administrator's keys from these too, and they may be another server's.
    signing |= environment
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, env=signing, stdout=log, stderr=log) as server,
    ):
        try:
            _create_bucket(environment["AWS_ENDPOINT_URL"], secret, folder)
            yield environment
        finally:
            server.kill()  # it ignores SIGTERM


def _create_bucket(endpoint: str, secret: str, folder: Path) -> None:
    keys = {
        "aws_access_key_id": "admin",
        "aws_secret_access_key": secret,
        "region_name": "us-east-1",
    }
    config = Config(retries={"max_attempts": 0})
    client = boto3.client("s3", endpoint_url=endpoint, config=config, **keys)
    deadline, fault = time.monotonic() + 120, ""
    while time.monotonic() < deadline:
        try:
            if not client.list_buckets()["Buckets"]:
                client.create_bucket(Bucket=BUCKET)
            client.put_object(Bucket=BUCKET, Key="ready", Body=b"ready")
        except (BotoCoreError, ClientError) as error:
            fault = str(error)
            time.sleep(0.3)
        else:
            return
    # Its folder may be gone before anyone can look.
    log = (folder / "log").read_text()[-2000:]
    raise RuntimeError(f"the S3 server did not start: {fault}. Its log ends: {log}")
