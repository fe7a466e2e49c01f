"""The least of Flight SQL over DuckDB: queries, updates and ingest, with no login and no checks.

Usage: flight.py PORT
"""

import sys

import duckdb
import pyarrow as pa
from pyarrow import flight

BATCH_ROWS = 65_536


def fields(message):
    """Of a protobuf message whose fields are all length-delimited."""
    found, at = {}, 0
    while at < len(message):
        number, size, shift = message[at] >> 3, 0, 0
        while True:
            at += 1
            size, shift = size | (message[at] & 0x7F) << shift, shift + 7
            if message[at] < 0x80:
                break
        found[number], at = message[at + 1 : at + 1 + size], at + 1 + size
    return found


class Server(flight.FlightServerBase):
    db = duckdb.connect(config={"autoinstall_known_extensions": False})

    def get_flight_info(self, _context, descriptor):
        sql = fields(fields(descriptor.command)[2])[1]
        return flight.FlightInfo(pa.schema([]), descriptor, [flight.FlightEndpoint(sql, [])])

    def do_get(self, _context, ticket):
        cursor = self.db.cursor()
        reader = cursor.execute(ticket.ticket.decode()).to_arrow_reader(BATCH_ROWS)

        def batches():
            with cursor:
                yield from reader

        return flight.RecordBatchStream(pa.RecordBatchReader.from_batches(reader.schema, batches()))

    def do_put(self, _context, descriptor, reader, _writer):
        command = fields(descriptor.command)
        with self.db.cursor() as cursor:
            if command[1].endswith(b"Ingest"):
                cursor.from_arrow(reader.read_all()).create(fields(command[2])[2].decode())
            else:
                cursor.execute(fields(command[2])[1].decode())


Server(f"grpc://127.0.0.1:{sys.argv[1]}").serve()
