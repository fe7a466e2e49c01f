"""Flight SQL on pyarrow's client. ADBC would prepare each statement, and be much of what a small query costs."""

import pyarrow as pa
from pyarrow import flight

from ..process import HOST
from .base import TIMEOUT_SECONDS, Client

# TableDefinitionOptions: create the table, and fail if it exists.
CREATE_OR_FAIL = bytes([1 << 3, 1, 2 << 3, 1])


def field(number, data):
    """A length-delimited field of protobuf."""
    head, size = [number << 3 | 2], len(data)
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + data


def command(name, message):
    url = f"type.googleapis.com/arrow.flight.protocol.sql.{name}"
    return flight.FlightDescriptor.for_command(field(1, url.encode()) + field(2, message))


class FlightSql(Client):
    def __init__(self, port, token=None):
        self.connection = flight.connect(f"grpc://{HOST}:{port}", generic_options=[("grpc.enable_http_proxy", 0)])
        headers = [(b"authorization", f"Bearer {token}".encode())] if token else []
        self.options = flight.FlightCallOptions(headers=headers, timeout=TIMEOUT_SECONDS)
        # gRPC connects at its first call, which would be on the clock.
        self.query("SELECT 1")

    def query(self, sql):
        info = self.connection.get_flight_info(command("CommandStatementQuery", field(1, sql.encode())), self.options)
        return pa.concat_tables(self.connection.do_get(it.ticket, self.options).read_all() for it in info.endpoints)

    def _put(self, descriptor, table):
        writer, replies = self.connection.do_put(descriptor, table.schema, self.options)
        with writer:
            writer.write_table(table)
            writer.done_writing()
            replies.read()

    def execute(self, sql):
        self._put(command("CommandStatementUpdate", field(1, sql.encode())), pa.table({}))

    def ingest(self, name, table):
        self._put(command("CommandStatementIngest", field(1, CREATE_OR_FAIL) + field(2, name.encode())), table)


class RoapiFlightSql(FlightSql):
    def execute(self, sql):
        """ROAPI acknowledges an INSERT that comes as an update, but runs only one that comes as a query."""
        self.query(sql)
