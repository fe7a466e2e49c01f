"""TPC-H as Parquet files, from which every system loads its tables."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import duckdb
from permissions import TABLES, TPCH_EXTENSION

from .install import FOLDER

# What the inserts go into. Each starts with a row, since ROAPI gets its tables only from files.
EVENT_TABLES = {
    "events": "SELECT 0::BIGINT AS id, 0 AS batch, '' AS note",
    "dated_events": "SELECT 0::BIGINT AS id, 0 AS batch, now() AS made, DATE '2000-01-01' AS due",
}


class Data:
    def __init__(self, scale):
        self.scale = scale
        self.folder = FOLDER / "data" / f"scale-{scale:g}"
        if not self.folder.exists():
            # In a process of its own: the generator keeps memory, which would show as the baseline's.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(self._generate).result()

    def _generate(self):
        print(f"Generating TPC-H at scale {self.scale:g}…", flush=True)
        part = self.folder.with_name(f"{self.folder.name}.part")
        part.mkdir(parents=True, exist_ok=True)
        with duckdb.connect() as db:
            db.execute(f"LOAD '{TPCH_EXTENSION}'; CALL dbgen(sf = {self.scale})")
            for table in TABLES:
                db.execute(f"COPY {table} TO '{part / table}.parquet'")
            tenth = "FROM lineitem LIMIT (SELECT count(*) // 10 FROM lineitem)"
            db.execute(f"COPY ({tenth}) TO '{part}/tenth.parquet'")
        part.rename(self.folder)

    def path(self, table):
        return self.folder / f"{table}.parquet"

    def load(self, table):
        source = EVENT_TABLES.get(table) or f"FROM '{self.path(table)}'"
        return f"CREATE TABLE {table} AS {source}"


def tpch_queries():
    with duckdb.connect() as db:
        return dict(db.execute(f"LOAD '{TPCH_EXTENSION}'; SELECT query_nr, query FROM tpch_queries()").fetchall())
