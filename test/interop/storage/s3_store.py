"""Runs moto on a free port, with the buckets that the arguments name, until standard input ends."""

import logging
import sys

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import ThreadedMotoServer

FILLERS = 1100

logging.getLogger("werkzeug").setLevel(logging.ERROR)
backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
for bucket in sys.argv[1:]:
    backend.create_bucket(bucket, "us-east-1")
# Over HTTP, so many would take seconds. They have a bucket of their own, since they slow down each listing of it.
backend.create_bucket("many", "us-east-1")
for number in range(FILLERS):
    backend.put_object("many", f"filler-{number}.txt", b"-")

server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
server.stop()
