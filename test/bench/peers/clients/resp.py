"""Luna's protocol, which only Perigee speaks here."""

from types import SimpleNamespace

from clients import Resp

from .base import TIMEOUT_SECONDS, Client


class PerigeeResp(Client):
    def __init__(self, port, token):
        self.resp = Resp(SimpleNamespace(port=lambda _: port, token=token))
        self.resp.socket.settimeout(TIMEOUT_SECONDS)

    def query(self, sql):
        table = self.resp.open(sql).read_all()
        if table.schema.names == ["input", "error"] and table["error"][0].as_py() != "EMPTY":
            raise RuntimeError(table["error"][0].as_py())
        return table

    def close(self):
        self.resp.replies.close()
        self.resp.socket.close()
