"""What the rows share: the data, the running systems, and the choice of contenders."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from .checks import Checksum
from .clients.base import MOSAIC_HTTP, MOSAIC_SOCKET, QUACK_TABLE
from .process import is_running
from .results import Line, reason_for
from .systems import SYSTEMS, InProcess, Perigee
from .systems.base import System


@dataclass
class Contender:
    system: System
    connect: Callable
    line: Line


def usual_protocols(system):
    """Without those that are for single rows, such as Perigee's two forms of Mosaic's protocol."""
    special = [MOSAIC_SOCKET, MOSAIC_HTTP] if system.name == Perigee.name else [QUACK_TABLE]
    return [it for it in system.protocols if it not in special]


def main_protocol(system):
    return list(system.protocols)[:1]


class Bench(contextlib.ExitStack):
    def __init__(self, data, node, names, rounds):
        super().__init__()
        self.data, self.node, self.names, self._rounds = data, node, names, rounds
        self.running, self.failures, self.versions = {}, {}, {}

    def rounds(self, usual):
        return self._rounds or usual

    @cached_property
    def reference(self):
        """The source of right answers, which is needed even if it is not measured."""
        system = self.enter_context(InProcess(self.data))
        system.load(["lineitem"])
        return system

    @cached_property
    def checksum(self):
        return Checksum(self.reference.db)

    def new_perigee(self, **options):
        return Perigee(self.data, self.node, **options)

    def _start(self, name):
        print(f"Starting {name}…", flush=True)
        if name == InProcess.name:
            return self.reference
        return self.enter_context(self.new_perigee() if name == Perigee.name else SYSTEMS[name](self.data))

    def _ready(self, name, tables):
        """Started when a row first needs it, and again if it has crashed. None if it does not start or load."""
        if name in self.failures:
            return None
        try:
            if name not in self.running or not is_running(self.running[name].pid):
                self.running[name] = self._start(name)
            self.running[name].load(tables)
        except Exception as error:
            self.failures[name] = f"It did not start or load. {reason_for(error)}"
            return None
        return self.running[name]

    def line_up(self, protocols=usual_protocols, unable=None, perigee=None, tables=("lineitem",)):
        """The contenders, and a line for every system. `unable` has the reasons of those that cannot do the work."""
        contenders, lines = [], []
        if perigee:
            perigee.load(tables)
        for name in self.names:
            if name in (unable or {}):
                lines.append(Line(name, reason=unable[name]))
            elif system := perigee if perigee and name == Perigee.name else self._ready(name, tables):
                self.versions[name] = system.versions
                for protocol in protocols(system):
                    lines.append(Line(name, protocol))
                    contenders.append(Contender(system, system.protocols[protocol], lines[-1]))
            else:
                lines.append(Line(name, reason=self.failures[name], has_failed=True))
        return contenders, lines
