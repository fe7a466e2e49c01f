"""DuckDB's own protocol, whose client is another DuckDB."""

import secrets
from functools import partial

import duckdb

from ..clients import duck
from ..clients.base import QUACK, QUACK_TABLE
from ..install import Environment
from ..process import HOST, free_ports
from .base import System


class Quack(System):
    name, title = "quack", "Quack"
    settings = "A token, `httpfs_connection_caching`, whole statements by `quack_query_by_name`"

    def start(self):
        environment, [port] = Environment(self.name), free_ports(1)
        environment.install()
        self.versions = environment.versions("duckdb-extension-quack", "duckdb")
        extensions = sorted(map(str, environment.packages.glob("duckdb_extension_*/extensions/*/*.duckdb_extension")))
        uri, token = f"quack:{HOST}:{port}", secrets.token_hex(16)
        self.launch(environment.python, "quack.py", [uri, token, *extensions], port)

        client = self.stack.enter_context(duckdb.connect(config={"autoinstall_known_extensions": False}))
        for extension in extensions:
            client.load_extension(extension)
        client.execute("SET GLOBAL httpfs_connection_caching = true; SET GLOBAL http_proxy = ''")
        self.protocols = {
            QUACK: partial(duck.Quack, client, uri, token),
            QUACK_TABLE: partial(duck.QuackTable, client, uri, token),
        }
