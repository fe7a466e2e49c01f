"""The clients that are DuckDB itself."""

import itertools

from .base import Client


class Local(Client):
    def __init__(self, db):
        self.connection = db.cursor()

    def query(self, sql):
        return self.connection.execute(sql).to_arrow_table()

    def fetch(self, sql):
        # A relation is exported on all threads, and the result of `execute` on one.
        return self.connection.sql(sql).to_arrow_table()

    def execute(self, sql):
        self.connection.execute(sql)

    def ingest(self, name, table):
        self.connection.from_arrow(table).create(name)


class Quack(Local):
    """Sends the whole text on an attached connection. Through `remote.table`, a filter would run in the client."""

    serials = itertools.count()

    def __init__(self, db, uri, token):
        super().__init__(db)
        self.name = f"remote{next(self.serials)}"
        self.connection.execute(f"ATTACH '{uri}' AS {self.name} (TOKEN '{token}')")

    def _remote(self, sql):
        quoted = sql.replace("'", "''")
        return f"FROM quack_query_by_name('{self.name}', '{quoted}')"

    def query(self, sql):
        return super().query(self._remote(sql))

    def fetch(self, sql):
        # A relation is bound twice, and each binding would run the query.
        return self.query(sql)

    def execute(self, sql):
        self.connection.execute(self._remote(sql)).fetchall()

    def close(self):
        self.connection.execute(f"DETACH {self.name}")
        super().close()


class QuackTable(Quack):
    """The other way to fetch a whole table, which the client can export on all threads."""

    def fetch(self, sql):
        return self.connection.sql(sql.replace(" FROM ", f" FROM {self.name}.", 1)).to_arrow_table()
