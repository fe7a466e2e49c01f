"""For each line of standard input, appends a row to a Delta or an Iceberg table, and prints where it is."""

import json
import sys

import pyarrow as pa
from deltalake import write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

S3_URL, AZURE_KEY = sys.argv[1:]
DELTA_OPTIONS = {
    "s3": {"endpoint": S3_URL, "access_key_id": "k", "secret_access_key": "s", "region": "us-east-1"},
    "az": {"use_emulator": "true", "account_name": "devstoreaccount1", "account_key": AZURE_KEY},
}
catalog = SqlCatalog(
    "tests",
    uri="sqlite:///:memory:",
    **{"s3.endpoint": S3_URL, "s3.access-key-id": "k", "s3.secret-access-key": "s", "s3.region": "us-east-1"},
)
catalog.create_namespace("tests")


def append_to_delta(place, rows):
    options = DELTA_OPTIONS.get(place.split(":")[0])
    write_deltalake(place, rows, mode="append", storage_options=options and {**options, "allow_http": "true"})
    return place


def append_to_iceberg(place, rows):
    name = ("tests", place.encode().hex())
    table = catalog.create_table_if_not_exists(name, rows.schema, location=place)
    table.append(rows)
    return table.metadata_location


for line in sys.stdin:
    kind, place, number = json.loads(line)
    append = {"delta": append_to_delta, "iceberg": append_to_iceberg}[kind]
    print(append(place, pa.table({"n": [number]})), flush=True)
