from . import beside, dashboard, fetch, ingest, inserts, json_rows, points, tenfold, tpch

# Those that need most memory come first, while lineitem is the only table.
ROWS = {
    "fetch": fetch.measure,
    "beside": beside.measure,
    "ingest": ingest.measure,
    "json": json_rows.measure,
    "tpch": tpch.measure,
    "points": points.measure,
    "inserts": inserts.measure,
    "dashboard": dashboard.measure,
    "tenfold": tenfold.measure,
}
