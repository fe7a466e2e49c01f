"""A reply as a file, whether it comes whole, in HTTP chunks or in WebSocket fragments."""

import pyarrow as pa


class Body:
    """`sizes` reads the framing, and yields the size of each piece. No framing costs the client an extra copy."""

    closed = False

    def __init__(self, wire, sizes):
        self.wire, self.sizes, self.left = wire, sizes, 0

    def read(self, size):
        buffer = pa.allocate_buffer(size)
        view, filled = memoryview(buffer), 0
        while filled < size:
            if not self.left:
                self.left = next(self.sizes, None)
                if self.left is None:
                    return buffer[:filled]
                continue
            count = self.wire.replies.readinto(view[filled : filled + self.left])
            if not count:
                raise ConnectionError("The server closed the connection")
            filled, self.left = filled + count, self.left - count
        return buffer

    def rest(self):
        pieces = [self.wire.read(self.left)] if self.left else []
        self.left = 0
        pieces += [self.wire.read(size) for size in self.sizes]
        return b"".join(pieces)

    def table(self):
        """Decodes while the rest arrives."""
        table = pa.ipc.open_stream(self).read_all()
        if self.rest():
            raise ValueError("Bytes follow the Arrow stream")
        return table


def table_in(reply):
    return pa.ipc.open_stream(reply).read_all()
