"""The statements of a visit to a dashboard of four histograms, in the manner of Mosaic's coordinator."""

PIXELS = 600
BRUSH_PIXELS = 100
STEPS = 50
# Each column's place on its axis, from 0 to 1.
AXES = {
    "shipped": "(l_shipdate - DATE '1992-01-01') / 2557",
    "price": "l_extendedprice::DOUBLE / 105000",
    "quantity": "l_quantity::DOUBLE / 51",
    "discount": "l_discount::DOUBLE / 0.11",
}
BRUSHED = ["shipped", "price"]


def place(view, bins):
    return f"floor({bins} * {AXES[view]})::INTEGER"


def visit(name):
    """Pairs of "query" or "execute" and a text. Every text has `name` in it, so a new name meets a cold cache.

    The views load. When the pointer enters one, each other view gets a table of its counts for every pixel of that
    one. Each step of the brush then asks those tables.
    """
    for view in AXES:
        yield "query", f"SELECT {place(view, 25)} AS bin, count(*) AS n FROM lineitem AS {name} GROUP BY 1 ORDER BY 1"
    for brushed in BRUSHED:
        tables = {view: f"mosaic.{name}_{brushed}_{view}" for view in AXES if view != brushed}
        for view, table in tables.items():
            columns = f"{place(view, 25)} AS bin, {place(brushed, PIXELS)} AS pixel, count(*) AS n"
            yield "execute", f"CREATE TABLE IF NOT EXISTS {table} AS SELECT {columns} FROM lineitem GROUP BY 1, 2"
        for left in range(0, PIXELS - BRUSH_PIXELS, (PIXELS - BRUSH_PIXELS) // STEPS):
            brush = f"pixel BETWEEN {left} AND {left + BRUSH_PIXELS}"
            for table in tables.values():
                yield "query", f"SELECT bin, sum(n)::BIGINT AS n FROM {table} WHERE {brush} GROUP BY 1 ORDER BY 1"
