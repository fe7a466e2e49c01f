"""Runs a server that is built on socketify, whose address no setting changes, on loopback and without debug logs.

Usage: loopback.py PORT MODULE [ARGUMENT…]
"""

import logging
import runpy
import sys

from socketify import App, AppListenOptions

port, module, *arguments = sys.argv[1:]
listen = App.listen
App.listen = lambda app, _port, handler: listen(app, AppListenOptions(port=int(port), host="127.0.0.1"), handler)
logging.disable(logging.WARNING)
sys.argv = [module, *arguments]
runpy.run_module(module, run_name="__main__")
