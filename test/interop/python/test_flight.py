"""Plain Flight, with pyarrow."""

import os

import pyarrow as pa
import pytest
from pyarrow import flight

TABLE = pa.table({"n": range(100_000), "s": [f"row number {n}" for n in range(100_000)]})


@pytest.fixture
def client():
    with flight.connect(os.environ["FLIGHT_URL"]) as client:
        yield client


@pytest.fixture(params=["token", "login"])
def auth(request, client):
    token = os.environ["TOKEN"]
    header = (b"authorization", f"Bearer {token}".encode())
    return flight.FlightCallOptions(
        headers=[header if request.param == "token" else client.authenticate_basic_token("me", token)]
    )


def test_write_list_and_read_a_table(client, auth):
    path = flight.FlightDescriptor.for_path("numbers")
    for part in (TABLE.slice(0, 777), TABLE.slice(777)):
        writer, _ = client.do_put(path, TABLE.schema, auth)
        with writer:
            writer.write_table(part)

    [listed] = client.list_flights(b"numbers", auth)
    info = client.get_flight_info(path, auth)
    assert listed.descriptor.path == [b"memory", b"main", b"numbers"]
    assert listed.schema == info.schema == client.get_schema(path, auth).schema == TABLE.schema
    assert client.do_get(info.endpoints[0].ticket, auth).read_all().equals(TABLE)
    client.do_get(flight.Ticket("DROP TABLE numbers"), auth).read_all()


def test_sql_as_a_ticket_and_as_a_command(client, auth):
    info = client.get_flight_info(flight.FlightDescriptor.for_command("SELECT 42 AS n"), auth)
    for ticket in (flight.Ticket("SELECT 42 AS n"), info.endpoints[0].ticket):
        assert client.do_get(ticket, auth).read_all().to_pydict() == {"n": [42]}


def test_errors(client, auth):
    with pytest.raises(flight.FlightUnauthenticatedError):
        client.do_get(flight.Ticket("SELECT 1")).read_all()
    with pytest.raises(pa.ArrowKeyError, match="missing"):
        client.get_flight_info(flight.FlightDescriptor.for_path("missing"), auth)
    with pytest.raises(pa.ArrowInvalid, match="late"):
        client.do_get(
            flight.Ticket("SELECT if(i < 900_000, i, error('late')) FROM range(1_000_000) t(i)"), auth
        ).read_all()


def test_an_upload_that_does_not_fit_fails_and_changes_nothing(client, auth):
    client.do_get(flight.Ticket("CREATE OR REPLACE TABLE small (n TINYINT, s TEXT)"), auth).read_all()
    with pytest.raises(pa.ArrowInvalid, match="Conversion Error"):
        writer, _ = client.do_put(flight.FlightDescriptor.for_path("small"), TABLE.schema, auth)
        with writer:
            writer.write_table(TABLE, max_chunksize=100)
    assert client.do_get(flight.Ticket("FROM small"), auth).read_all().num_rows == 0


def test_actions_are_listed(client, auth):
    assert {"BeginTransaction", "CloseSession"} <= {action.type for action in client.list_actions(auth)}
