"""Serves a DuckDB in memory over Quack.

Usage: quack.py URI TOKEN EXTENSION…
"""

import signal
import sys

import duckdb

uri, token, *extensions = sys.argv[1:]
db = duckdb.connect(config={"autoinstall_known_extensions": False})
for extension in extensions:
    db.load_extension(extension)
db.execute(f"CALL quack_serve('{uri}', token = '{token}')").fetchall()
signal.pause()
