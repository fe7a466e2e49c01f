from . import beside, dashboard, fetch, ingest, inserts, json_rows, points, tenfold, tpch

ROWS = {
    "fetch": fetch.measure,
    "ingest": ingest.measure,
    "json": json_rows.measure,
    "tpch": tpch.measure,
    "points": points.measure,
    "inserts": inserts.measure,
    "dashboard": dashboard.measure,
    "beside": beside.measure,
    "tenfold": tenfold.measure,
}
