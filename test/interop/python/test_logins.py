"""Other people's authenticators, hashes and drivers."""

import os
import time
import uuid

import bcrypt
import pyotp
import pytest
from adbc_driver_flightsql import dbapi

PASSWORD = "correct hörse battery"


@pytest.fixture
def name(api):
    name = f"user-{uuid.uuid4().hex[:8]}"
    hashed = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
    api("/api/admin/users", {"username": name, "passwordHash": hashed, "roles": ["admin"]})
    return name


def enrol(api, name, kind, options):
    """Gives a function that makes the nth code after the first."""
    token = api("/api/auth/login", {"username": name, "password": PASSWORD})["token"]
    app = pyotp.parse_uri(api(f"/api/auth/mfa/{kind}", options, token)["uri"])
    now = int(time.time())

    def code(n):
        return app.at(now + n * app.interval) if kind == "totp" else app.at(n)

    api(f"/api/auth/mfa/{kind}/confirm", {"code": code(0)}, token)
    return code


def connect(name, password):
    return dbapi.connect(os.environ["FLIGHT_URL"], db_kwargs={"username": name, "password": password})


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("totp", {}),
        ("totp", {"algorithm": "SHA256", "digits": 7, "period": 60}),
        ("totp", {"algorithm": "SHA512", "digits": 8}),
        ("totp", {"secret": pyotp.TOTP("GEZDGNBVGY3TQOJQ" * 2).provisioning_uri("me@a.test", issuer_name="Old Co")}),
        ("hotp", {"counter": 41}),
    ],
)
def test_pyotp_logs_in(api, name, kind, options):
    code = enrol(api, name, kind, options)
    challenge = api("/api/auth/login", {"username": name, "password": PASSWORD})["challenge"]
    token = api("/api/auth/mfa/verify", {"challenge": challenge, "code": code(1)})["token"]
    assert api("/api/query", {"sql": "SELECT 2"}, token)["rows"] == [[2]]


def test_adbc_logs_in_with_a_code_after_the_password(api, name):
    code = enrol(api, name, "totp", {})
    with pytest.raises(dbapi.Error, match="is wrong"):
        connect(name, PASSWORD)
    with connect(name, PASSWORD + code(1)) as db, db.cursor() as cursor:
        for n in (1, 2):
            assert cursor.execute(f"SELECT {n}").fetchall() == [(n,)]
