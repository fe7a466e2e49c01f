"""ROAPI, which runs on DataFusion and not on DuckDB."""

import json
from functools import partial

import duckdb
from permissions import TABLES

from ..clients.base import FLIGHT, HTTP
from ..clients.flight import RoapiFlightSql
from ..clients.http import RoapiHttp
from ..data import EVENT_TABLES
from ..install import Environment
from ..process import HOST, free_ports
from .base import System


class Roapi(System):
    name, title = "roapi", "ROAPI"
    settings = "DataFusion, with the tables in memory as Arrow. No login, no log of requests"

    def start(self):
        environment, ports = Environment(self.name), free_ports(3)
        environment.install()
        self.versions = environment.versions("roapi")
        addresses = [f"{HOST}:{port}" for port in ports]
        folder = self.new_folder()
        files = {table: self.data.path(table) for table in TABLES}
        with duckdb.connect() as db:
            for table, source in EVENT_TABLES.items():
                files[table] = folder / f"{table}.parquet"
                db.execute(f"COPY ({source}) TO '{files[table]}'")
        option = {"format": "parquet", "use_memory_table": True}
        config = {
            "addr": dict(zip(["http", "flight_sql", "postgres"], addresses, strict=True)),
            "tables": [{"name": table, "uri": str(file), "option": option} for table, file in files.items()],
            # Else 0.06 + 0.01 is a float just under 0.07, and TPC-H's Q6 is wrong.
            "datafusion": {"sql_parser.parse_float_as_decimal": "true"},
        }
        path = folder / "config.yaml"
        path.write_text(json.dumps(config))
        self.serve([environment.folder / "bin" / "roapi", "--config", path], *ports)
        self.protocols = {HTTP: partial(RoapiHttp, ports[0]), FLIGHT: partial(RoapiFlightSql, ports[1])}

    def load(self, _tables):
        """It has read its tables by the time it listens."""
