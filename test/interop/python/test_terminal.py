"""The CLI on a real terminal."""

import os
import re

import pexpect
import pyotp
import pytest

ENDLESS = "SELECT sum(hash(i)) FROM range(10_000_000_000_000) t(i);"
UP = "\x1b[A"


@pytest.fixture
def perigee(tmp_path):
    started = []

    def start(*args, token=os.environ["TOKEN"]):
        flags = ["--url", os.environ["HTTP_URL"], "--data-dir", str(tmp_path), *([f"--token={token}"] if token else [])]
        env = {**os.environ, "TERM": "xterm"}
        started.append(pexpect.spawn(os.environ["NODE"], [os.environ["CLI"], *args, *flags], env=env, encoding="utf-8"))
        return started[-1]

    yield start
    for program in started:
        program.close(force=True)


def type_line(shell, line, prompt="perigee> "):
    shell.expect_exact(prompt)
    shell.send(line + "\r")


def test_a_query_draws_a_table(perigee):
    assert "│      42 │" in perigee("query", "SELECT 42 AS answer").read()


def test_a_long_query_shows_progress_until_ctrl_c(perigee):
    query = perigee("query", ENDLESS)
    query.expect_exact("Ctrl-C cancels")
    query.sendintr()
    query.expect_exact("Cancelled.")
    assert query.wait() == 130


def test_the_shell_recalls_a_statement_of_several_lines_in_its_next_run(perigee):
    shell = perigee("shell")
    type_line(shell, "SELECT 6 *")
    type_line(shell, "7;", prompt="..> ")
    shell.expect(r"42 │")
    type_line(shell, ".quit")
    assert shell.wait() == 0

    shell = perigee("shell")
    type_line(shell, UP)
    shell.expect(r"SELECT 6 \* 7;[\s\S]*42 │")


def test_the_shell_keeps_its_session_through_an_error_and_a_cancel(perigee):
    shell = perigee("shell")
    type_line(shell, "CREATE TEMP TABLE mine AS SELECT 6 * 7; SELEC;")
    shell.expect_exact("syntax error")
    type_line(shell, ENDLESS)
    shell.expect_exact("s  Ctrl-C cancels")
    shell.sendintr()
    shell.expect_exact("Cancelled.")
    type_line(shell, "FROM mine;")
    shell.expect(r"42 │")
    shell.expect_exact("perigee> ")
    shell.sendeof()
    assert shell.wait() == 0


def test_a_login_and_an_enrolment_keep_the_password_off_the_screen(perigee, api):
    api("/api/admin/users", {"username": "typist", "password": "correct horse battery"})
    login = perigee("login", "typist", token=None)
    type_line(login, "correct horse battery", "Password: ")
    shown = login.read()
    assert "Logged in" in shown and "horse" not in shown

    enrol = perigee("account", "enrol", token=None)
    enrol.expect(r"▄[\s\S]*the secret (\w+)\.")
    code = pyotp.TOTP(enrol.match[1]).now()
    type_line(enrol, code, "Code: ")
    assert len(re.findall(r"(?:\w{4}-){3}\w{4}", enrol.read())) == 10
