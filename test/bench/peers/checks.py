"""Checks of whole results against DuckDB in process. They run off the clock."""

import math
from decimal import Decimal


class WrongResult(Exception):
    pass


def require(holds, what):
    if not holds:
        raise WrongResult(what)


class Checksum:
    """Of every value of lineitem's rows, in any order and in any of Arrow's forms of each type."""

    def __init__(self, db):
        self.db = db
        columns = db.execute("SELECT column_name, column_type FROM (DESCRIBE lineitem)").fetchall()
        self.types = dict(columns)
        self.select = f"SELECT count(*), sum(hash({', '.join(f'{name}::{kind}' for name, kind in columns)}))::VARCHAR"

    def of_query(self, sql):
        return self.db.execute(f"{self.select} FROM ({sql})").fetchone()

    def check(self, table, expected):
        require(table.schema.names == list(self.types), f"The columns are {table.schema.names}")
        with self.db.cursor() as cursor:
            found = cursor.register("received", table).execute(f"{self.select} FROM received").fetchone()
        require(found[0] == expected[0], f"{found[0]:,} rows in place of {expected[0]:,}")
        require(found == expected, "The values differ")


def rows_of(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def is_same(found, expected):
    """Threads add floats up in any order, and DataFusion cuts a quotient of decimals after six places."""
    if isinstance(expected, float) and isinstance(found, float | Decimal):
        return math.isclose(found, expected, rel_tol=1e-9, abs_tol=1e-6 if isinstance(found, Decimal) else 0)
    return found == expected


def check_rows(found, expected):
    require(len(found) == len(expected), f"{len(found):,} rows in place of {len(expected):,}")
    for row, right in zip(found, expected, strict=True):
        if row != right and not (len(row) == len(right) and all(map(is_same, row, right))):
            raise WrongResult(f"{row} in place of {right}")
