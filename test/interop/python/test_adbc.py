"""ADBC's Flight SQL driver, as analysts use it."""

import datetime as dt
import decimal
import os
import threading
import uuid

import adbc_driver_manager as adbc
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from adbc_driver_flightsql import DatabaseOptions, StatementOptions, dbapi

pytestmark = pytest.mark.filterwarnings("error")

ENDLESS = "SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i)"
BASIC = {"username": "me", "password": os.environ["TOKEN"]}
BEARER = {DatabaseOptions.AUTHORIZATION_HEADER.value: f"Bearer {os.environ['TOKEN']}"}


def connect(login=BASIC, **options):
    return dbapi.connect(os.environ["FLIGHT_URL"], db_kwargs=login, **options)


@pytest.fixture(params=[BASIC, BEARER], ids=["password", "token"])
def db(request):
    """It is never committed, so each test starts clean."""
    with connect(request.param) as connection:
        yield connection


@pytest.fixture
def cursor(db):
    with db.cursor() as cursor:
        yield cursor


def rows(db, sql, values=None):
    with db.cursor() as cursor:
        cursor.execute(sql, values)
        return cursor.fetchall()


def test_a_wrong_password_is_refused():
    with pytest.raises(adbc.Error) as refusal:
        connect({"username": "me", "password": "wrong"})
    assert refusal.value.status_code == adbc.AdbcStatusCode.UNAUTHENTICATED


def test_every_type_arrives_as_over_http(cursor, http):
    sql = "SELECT * EXCLUDE (double_array) FROM test_all_types()"
    cursor.execute(sql)
    assert cursor.fetch_arrow_table().equals(pa.ipc.open_stream(http(sql)).read_all())


@pytest.mark.parametrize(
    "value",
    [
        -(2**63),
        1.5,
        True,
        None,
        "it's é",
        b"\x00\xff",
        decimal.Decimal("-12345678901234567890.123"),
        dt.date(1, 1, 1),
        dt.time(1, 2, 3, 4),
        dt.datetime(2024, 2, 29, 1, 2, 3, 4),
        dt.datetime(2024, 2, 29, 1, 2, 3, tzinfo=dt.UTC),
        [1, None],
        {"a": "b"},
    ],
    ids=repr,
)
def test_a_parameter_comes_back(db, value):
    assert rows(db, "SELECT ?", [value]) == [(value,)]


def test_parameters_are_cast_and_a_statement_is_reused(cursor):
    cursor.execute("CREATE TABLE t (n TINYINT, day DATE, id UUID)")
    key = uuid.uuid4()
    cursor.executemany("INSERT INTO t VALUES (?, ?, ?)", [(n, "2024-02-29", str(key)) for n in range(5)])
    assert cursor.rowcount == 5
    for least, count in [(1, 3), (2.5, 2)]:
        cursor.execute("SELECT count(*), min(day), min(id) FROM t WHERE n > ?", [least])
        assert cursor.fetchall() == [(count, dt.date(2024, 2, 29), str(key))]
    cursor.execute("DELETE FROM t WHERE n < ?", [2])
    assert cursor.rowcount == 2


@pytest.mark.parametrize(
    "sql",
    [
        "PIVOT t ON s USING sum(n)",
        "UNPIVOT t ON n",
        "SUMMARIZE t",
        "DESCRIBE t",
        "SHOW TABLES",
        "PRAGMA table_info('t')",
        "CALL pragma_table_info('t')",
        "SET VARIABLE v = 2; SELECT getvariable('v')",
        "PREPARE p AS SELECT $1 + n FROM t; EXECUTE p(5)",
        "CREATE MACRO twice(x) AS 2 * x; SELECT twice(n) FROM t; -- done",
        "ALTER TABLE t ADD COLUMN r BOOL DEFAULT random() < 2; FROM t",
        "CREATE TABLE u AS PIVOT t ON s; FROM u ORDER BY n",
        "UPDATE t SET n = n + 1 RETURNING *",
        "MERGE INTO t USING (SELECT 1 AS n) USING (n) WHEN MATCHED THEN DELETE RETURNING merge_action",
        "(SELECT NULL, 1 AS a, 2 AS a)",
    ],
)
def test_what_runs_in_duckdb_runs_here(db, plain, sql):
    create = "CREATE TABLE t AS FROM (VALUES (1, 'a'), (2, 'b')) v(n, s)"
    rows(db, create)
    plain.execute(create)
    assert rows(db, sql) == plain.execute(sql).fetchall()


def test_each_statement_of_a_script_can_also_run_alone(tmp_path):
    script = [
        "ATTACH ':memory:' AS other",
        "USE other",
        "CREATE TABLE t AS SELECT 1 AS n",
        "PREPARE p AS FROM t",
        "EXECUTE p",
        "SET TimeZone = 'Asia/Tokyo'",
        "PRAGMA disable_optimizer",
        "EXPLAIN ANALYZE FROM t",
        f"COPY t TO '{tmp_path}/t.csv' (RETURN_FILES)",
        f"EXPORT DATABASE '{tmp_path}/dump'",
        "DROP TABLE t",
        f"IMPORT DATABASE '{tmp_path}/dump'",
        "VACUUM",
        "CHECKPOINT",
        "BEGIN",
        "DELETE FROM t",
        "ROLLBACK",
    ]
    with connect(autocommit=True) as db:
        results = {sql.split()[0]: rows(db, sql) for sql in script}
        assert (results["EXECUTE"], results["COPY"][0][0], rows(db, "FROM t")) == ([(1,)], 1, [(1,)])
        rows(db, "USE memory; DETACH other")


def test_executescript(cursor):
    cursor.executescript("CREATE TABLE t (n INT); INSERT INTO t VALUES (1); INSERT INTO t FROM t")
    assert rows(cursor.connection, "FROM t") == [(1,), (1,)]


def test_transactions(db):
    with connect(autocommit=True) as other:
        rows(other, "CREATE OR REPLACE TABLE ledger (n INT PRIMARY KEY)")
        for end, kept in [(db.rollback, []), (db.commit, [(1,)])]:
            rows(db, "INSERT INTO ledger VALUES (1)")
            assert rows(other, "FROM ledger") == []
            end()
            assert rows(other, "FROM ledger") == kept

        rows(db, "INSERT INTO ledger VALUES (2)")
        with pytest.raises(adbc.Error, match="Constraint Error"):
            rows(db, "INSERT INTO ledger VALUES (1)")
        with pytest.raises(adbc.Error, match="Nothing was committed"):
            db.commit()
        assert rows(other, "FROM ledger") == [(1,)]
        rows(other, "DROP TABLE ledger")


def test_a_cursor_left_half_read_spoils_nothing(db, cursor):
    cursor.execute("CREATE TABLE t AS SELECT 1")
    cursor.execute("FROM range(10_000_000_000)")
    assert cursor.fetchone() == (0,)
    cursor.execute("FROM range(1_000_000)")
    assert rows(db, "FROM t") == [(1,)]
    assert cursor.fetch_arrow_table().num_rows == 1_000_000


def test_an_unfetched_query_keeps_its_place_and_the_transaction(db, cursor):
    for _ in range(20):
        rows(db, "CREATE TEMP TABLE t AS FROM range(10)")
        cursor.execute("SELECT sum(hash(range)) FROM range(3_000_000)")
        cursor.execute("SELECT count(*) FROM t")
        rows(db, "DROP TABLE t")
        assert cursor.fetchall() == [(10,)]
        cursor.execute("SELECT 1")
        db.commit()


def test_a_time_out_and_a_cancel_stop_the_query():
    with connect(autocommit=True) as db:
        with db.cursor() as cursor, pytest.raises((adbc.Error, OSError, pa.ArrowException), match="(?i)deadline"):
            cursor.adbc_statement.set_options(**{StatementOptions.TIMEOUT_FETCH.value: "0.2"})
            cursor.execute(ENDLESS)
            cursor.fetchall()
        with db.cursor() as cursor, pytest.raises((adbc.Error, OSError, pa.ArrowException), match="(?i)cancel"):
            threading.Timer(1, cursor.adbc_cancel).start()
            cursor.execute(ENDLESS)
            cursor.fetchall()
        assert rows(db, "SELECT 2") == [(2,)]


def test_ingest_in_every_mode(db, cursor):
    table = pa.table({"n": [1, 2], "s": pa.array(["a", None]).dictionary_encode()})
    with pytest.raises(adbc.Error, match="does not exist"):
        cursor.adbc_ingest("t", table, mode="append")
    for mode, total in [("create", 2), ("append", 4), ("create_append", 6), ("replace", 2)]:
        assert cursor.adbc_ingest("t", table, mode=mode) == 2
        assert rows(db, "SELECT count(*) FROM t") == [(total,)]
    with pytest.raises(adbc.Error, match="already exists"):
        cursor.adbc_ingest("t", table, mode="create")

    cursor.execute("CREATE SCHEMA s")
    cursor.adbc_ingest("brief", table, temporary=True)
    cursor.adbc_ingest("t", table, catalog_name="memory", db_schema_name="s")
    assert rows(db, "FROM s.t") == rows(db, "FROM temp.brief") == [(1, "a"), (2, None)]


def test_a_source_that_fails_midway_leaves_nothing():
    def batches():
        yield pa.record_batch({"n": range(500_000)})
        raise ValueError("the source broke")

    reader = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches())
    with connect(autocommit=True) as db:
        with db.cursor() as cursor:
            with pytest.raises(adbc.Error, match="the source broke"):
                cursor.adbc_ingest("halved", reader)
            # The driver has left its upload open.
            with pytest.raises(adbc.Error, match="does not exist"):
                rows(db, "FROM halved")


def test_pandas_round_trip(db):
    frame = pd.DataFrame({"n": [1, 2], "s": ["a", None], "at": pd.to_datetime(["2024-01-01", None]).as_unit("us")})
    assert frame.to_sql("from_pandas", db, index=False, if_exists="replace") == 2
    pd.testing.assert_frame_equal(pd.read_sql("FROM from_pandas", db), frame)
    pd.testing.assert_frame_equal(pd.read_sql_table("from_pandas", db), frame)
    rows(db, "DROP TABLE from_pandas")
    db.commit()


def test_polars_round_trip(db, cursor):
    frame = pl.DataFrame({"s": ["a rather long string", None], "l": [[1], []], "o": [{"a": 1.5}, None]})
    cursor.adbc_ingest("from_polars", frame)
    assert pl.read_database("FROM from_polars", db).equals(frame)


def test_metadata(db, cursor):
    cursor.execute(
        "CREATE SCHEMA s; CREATE TABLE s.t (id INT PRIMARY KEY, d DECIMAL(9, 2)); CREATE VIEW s.v AS FROM s.t"
    )
    [catalog] = db.adbc_get_objects(catalog_filter="memory", db_schema_filter="s").read_all().to_pylist()
    tables = catalog["catalog_db_schemas"][0]["db_schema_tables"]
    assert [(it["table_name"], it["table_type"]) for it in tables] == [("t", "TABLE"), ("v", "VIEW")]
    assert [it["xdbc_type_name"] for it in tables[0]["table_columns"]] == ["INTEGER", "DECIMAL"]

    expected = pa.schema([pa.field("id", pa.int32(), False), pa.field("d", pa.decimal128(9, 2))])
    assert db.adbc_get_table_schema("t", db_schema_filter="s") == expected
    assert cursor.adbc_execute_schema("SELECT d FROM s.t").types == [pa.decimal128(9, 2)]
    assert "VIEW" in db.adbc_get_table_types()
    assert db.adbc_get_info()["vendor_name"] == "Perigee"

    db.adbc_current_db_schema = "s"
    assert (db.adbc_current_catalog, db.adbc_current_db_schema, rows(db, "FROM t")) == ("memory", "s", [])
