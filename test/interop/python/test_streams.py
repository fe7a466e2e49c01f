"""pyarrow reads what RESP and HTTP send."""

import http.client
import io

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ALL_TYPES = [name for name, *_ in duckdb.sql("DESCRIBE FROM test_all_types()").fetchall()]

# DuckDB's own export gives these as opaque bytes, drops part of them, or wraps around. We send text or a wider number.
SPELLED = {"uhugeint", "bignum", "time_tz", "bit", "small_enum", "medium_enum", "large_enum"}

FAILS_LATE = "SELECT CASE WHEN i < 900_000 THEN i ELSE error('late') END FROM range(1_000_000) t(i)"


@pytest.fixture(params=["resp", "http"])
def fetch(request):
    send = request.getfixturevalue(request.param)
    return lambda sql: pa.ipc.open_stream(send(sql)).read_all()


@pytest.mark.parametrize("name", sorted(set(ALL_TYPES) - SPELLED))
def test_a_column_equals_duckdbs_own_export(fetch, plain, name):
    sql = f'SELECT "{name}" FROM test_all_types()'
    ours, theirs = fetch(sql).column(0), plain.sql(sql).to_arrow_table().column(0)
    # As in DuckDB's export, the extremes of these pass Arrow's ranges: 39 digits, and 24:00:00.
    ours.validate(full=name not in ("hugeint", "time", "time_ns"))
    assert ours.type == theirs.type
    assert ours.equals(theirs) or "nan" in str(ours) and str(ours) == str(theirs)


@pytest.mark.parametrize("name", sorted(SPELLED))
def test_a_spelled_column_reads_as_duckdb_prints_it(fetch, plain, name):
    ours = fetch(f'SELECT "{name}" FROM test_all_types()').column(0)
    ours.validate(full=True)
    theirs = plain.sql(f'SELECT "{name}"::VARCHAR FROM test_all_types()').fetchall()
    assert [(value,) for value in ours.cast(pa.string()).to_pylist()] == theirs


def test_long_strings_lists_and_nulls_over_many_batches(fetch, plain):
    sql = """
        SELECT if(i % 7 > 0, repeat(i::VARCHAR || 'é', if(i = 5000, 1_000_000, i % 40)), NULL) AS s,
               [{'k': j, 'v': nullif(j, 1)::VARCHAR} FOR j IN range(i % 4)] AS l
        FROM range(100_000) t(i)"""
    ours = fetch(sql)
    ours.validate(full=True)
    assert ours.equals(plain.sql(sql).to_arrow_table())


def test_no_rows_keep_their_schema_over_http(http):
    whole, empty = (pa.ipc.open_stream(http(f"FROM test_all_types() LIMIT {n}")).read_all() for n in (3, 0))
    assert (empty.num_rows, empty.schema) == (0, whole.schema)


def test_a_late_failure_raises(fetch):
    with pytest.raises((OSError, pa.ArrowInvalid, http.client.IncompleteRead)):
        fetch(FAILS_LATE)


def test_parquet_of_every_type_opens(http):
    file = io.BytesIO(http("FROM test_all_types()", "application/vnd.apache.parquet").read())
    table = pq.read_table(file)
    assert (table.num_rows, table.column_names) == (3, ALL_TYPES)
    assert table["hugeint"].to_pylist() == [str(-(2**127)), str(2**127 - 1), None]
