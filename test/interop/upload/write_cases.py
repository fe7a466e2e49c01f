"""Writes Arrow streams into the given folder, with what each must load as. Lists them in `cases.json`."""

import datetime as dt
import json
import random
import sys
import uuid
from decimal import Decimal, getcontext
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

FOLDER = Path(sys.argv[1])
ROWS = 2500
getcontext().prec = 80
rng = random.Random(7)
reference = duckdb.connect(FOLDER / "reference.duckdb")
cases = {"imported": [], "spelled": [], "refused": []}


def write(name, data, **options):
    """`data` is an array, a table, a Polars frame, or a list of arrays that each make a batch."""
    path = FOLDER / f"{name}.arrows"
    if isinstance(data, pl.DataFrame):
        data.write_ipc_stream(path, compat_level=pl.CompatLevel.newest())
        return
    table = as_table(pa.chunked_array(data) if isinstance(data, list) else data)
    with pa.ipc.new_stream(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)


def as_table(data):
    return data if isinstance(data, pa.Table) else pa.table({"v": data})


def imported(name, data, like=None, **options):
    """Must load as DuckDB's own import loads it, or loads `like`: the same values in a layout that it reads."""
    write(name, data, **options)
    reference.register("source", as_table(data if like is None else like))
    reference.execute(f'CREATE TABLE "{name}" AS FROM source')
    cases["imported"].append(name)


def spelled(name, data, sql_type, texts):
    write(name, data)
    cases["spelled"].append({"name": name, "type": sql_type, "texts": texts})


def refused(name, data, message, code="unsupported_value", **options):
    write(name, data, **options)
    cases["refused"].append({"name": name, "code": code, "message": message})


def some(make, count=ROWS):
    return [None if rng.random() < 0.2 else make() for _ in range(count)]


def signed(bits):
    return rng.randrange(-(2 ** (bits - 1)), 2 ** (bits - 1)) >> rng.randrange(bits)


def text():
    return "".join(rng.choices("aé😀\0z", k=rng.choice([0, 1, 3, 5, 7, 12, 13, 40, 200])))


def texts():
    return some(text, rng.randrange(4))


def raw(arrow_type, *values):
    """Two's complement values that pyarrow would refuse to build."""
    data = b"".join(value.to_bytes(arrow_type.byte_width, "little", signed=True) for value in values)
    return pa.Array.from_buffers(arrow_type, len(values), [None, pa.py_buffer(data)])


def plain(array):
    return pa.array(array.to_pylist())


def numbers():
    imported("null", pa.nulls(ROWS))
    imported("bool", pa.array(some(lambda: rng.random() < 0.5)).slice(3))
    for bits in (8, 16, 32, 64):
        values = some(lambda bits=bits: signed(bits))
        imported(f"int{bits}", pa.array(values, f"int{bits}").slice(5))
        imported(f"uint{bits}", pa.array([v and v % 2**bits for v in values], f"uint{bits}"))
    for bits in (32, 64):
        imported(f"float{bits}", pa.array([*some(rng.random), float("nan"), -float("inf")], f"float{bits}"))
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    imported("every half", pa.array(halves), like=pa.array(halves.astype(np.float32)))

    widths = {32: (4, 9), 64: (3, 18), 128: (4, 9, 15, 16, 19, 38), 256: (10, 38)}
    for bits, precisions in widths.items():
        for digits in precisions:
            arrow_type, top = getattr(pa, f"decimal{bits}")(digits, 2), 10**digits - 1
            unscaled = [top, -top, *some(lambda top=top: rng.randint(-top, top) // 10 ** rng.randrange(3))]
            values = [v and Decimal(v) / 100 for v in unscaled]
            name = f"decimal{bits} of {digits}"
            imported(name, pa.array(values, arrow_type), like=pa.array(values, pa.decimal128(digits, 2)))
            refused(f"{name} too large", raw(arrow_type, top + 1), "more digits")
            refused(f"{name} too small", raw(arrow_type, -top - 1), "more digits")
    spelled("wide decimal", raw(pa.decimal256(76, 1), -15), "DECIMAL(38,1)", ["-1.5"])
    spelled("negative scale", raw(pa.decimal128(3, -20), -999), "DECIMAL(23,0)", ["-999" + "0" * 20])
    spelled("scale past precision", raw(pa.decimal128(2, 5), 12), "DECIMAL(5,5)", [".00012"])
    refused("decimal of 39 digits", raw(pa.decimal256(76, 0), 10**38), "DECIMAL(38,0)")
    refused("decimal past 128 bits", raw(pa.decimal256(76, 0), 2**128), "DECIMAL(38,0)")
    refused("decimal scale", raw(pa.decimal256(76, 39), 1), "scale of 39")


def times():
    days = some(lambda: signed(24))
    imported("date32", pa.array(days, pa.date32()))
    imported("date64", pa.array([d and d * 86_400_000 for d in days], pa.date64()))
    refused("date64 with a time", raw(pa.date64(), 1000), "time of day")
    refused("date64 too late", raw(pa.date64(), 2**31 * 86_400_000), "range of DATE")
    refused("date32 too early", raw(pa.date32(), -(2**31)), "range of DATE")
    for power, unit in enumerate(("s", "ms", "us", "ns")):
        day, step = 86_400 * 1000**power, 1000 if unit == "ns" else 1
        time_type = pa.time32(unit) if power < 2 else pa.time64(unit)
        imported(f"time {unit}", pa.array(some(lambda day=day: rng.randrange(day)), time_type))
        refused(f"time {unit} too late", raw(time_type, day + 1), "range of TIME")
        counts = some(lambda power=power, step=step: signed(min(34 + 10 * power, 53)) * step)
        imported(f"timestamp {unit}", pa.array([c and c + 1 for c in counts], pa.timestamp(unit)))
        imported(f"zoned {unit}", pa.array(counts, pa.timestamp(unit, "Asia/Tokyo")))
        imported(f"duration {unit}", pa.array(counts, pa.duration(unit)))
        refused(f"timestamp {unit} too early", raw(pa.timestamp(unit), -(2**63)), "range of TIMESTAMP")
    spelled("infinity", raw(pa.timestamp("us"), 2**63 - 1, 1 - 2**63), "TIMESTAMP", ["infinity", "-infinity"])
    refused("timestamp overflow", raw(pa.timestamp("s"), 2**62), "range of TIMESTAMP_S")
    refused("zoned overflow", raw(pa.timestamp("s", "UTC"), 9_223_372_036_855), "range of TIMESTAMP")
    refused("duration overflow", raw(pa.duration("ms"), -(2**54)), "range of INTERVAL")
    refused("zoned fraction", raw(pa.timestamp("ns", "UTC"), 1500), "fraction of a microsecond")
    refused("duration fraction", raw(pa.duration("ns"), -1), "fraction of a microsecond")
    interval = pa.month_day_nano_interval()
    imported("interval", pa.array(some(lambda: (signed(16), signed(16), signed(53) * 1000)), interval))
    refused("interval fraction", pa.array([(0, 0, 1)], interval), "fraction of a microsecond")


def strings():
    values = some(text)
    for name in ("string", "large_string", "string_view", "binary", "large_binary", "binary_view"):
        imported(name, pa.array(values, getattr(pa, name)()).slice(9))
    views = pa.concat_arrays([pa.array(some(text, 50), pa.string_view()) for _ in range(3)])
    imported("views of several buffers", views)
    for width in (3, 20):
        imported(f"fixed binary {width}", pa.array(some(lambda w=width: rng.randbytes(w)), pa.binary(width)))
    refused("invalid text", pa.array([b"\xff"]).view(pa.string()), "UTF-8")
    refused("split character", pa.array([b"a\xc3", b"\xa9"]).view(pa.string()), "UTF-8")
    refused("invalid view", pa.array([b"\xed\xa0\x80" * 9], pa.binary_view()).view(pa.string_view()), "UTF-8")

    imported("uuid", pa.array(some(lambda: uuid.UUID(int=rng.getrandbits(128)).bytes), pa.uuid()))
    imported("json", pa.array(some(lambda: json.dumps({"a": signed(8)})), pa.json_()))
    refused("invalid json", pa.array(["{"], pa.json_()), "Malformed JSON")
    flags = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 1, -7, None], pa.int8()))
    spelled("bool8", flags, "BOOLEAN", ["false", "true", "true", None])
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(np.arange(12).reshape(3, 2, 2))
    imported("other extension", tensors, like=tensors.storage)


def encodings():
    words = pa.array(some(text))
    for index in ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"):
        array = pa.DictionaryArray.from_arrays(pa.array(some(lambda: rng.randrange(100)), index), words[:100])
        imported(f"dictionary by {index}", array, like=plain(array))
    structs = pa.StructArray.from_arrays([words.dictionary_encode(), pa.array(some(texts))], ["a", "b"])

    def pick(values):
        return pa.DictionaryArray.from_arrays(pa.array(some(lambda: rng.randrange(len(values)), 700)), values)

    imported("nested dictionaries", (nested := pick(structs)), like=plain(nested))
    lists = pa.array(some(texts))
    for name, values in (("strings", words), ("lists", lists)):
        grown = [pick(values[:size]) for size in (10, 11, 300, 900)]
        like = pa.chunked_array(map(plain, grown))
        imported(f"deltas of {name}", grown, like=like, emit_dictionary_deltas=True)
        imported(f"replaced {name}", grown[::-1], like=pa.chunked_array(like.chunks[::-1]))

    for end in (pa.int16(), pa.int32(), pa.int64()):
        repeated = words.take(sorted(rng.choices(range(300), k=ROWS)))
        imported(f"runs by {end}", pc.run_end_encode(repeated, run_end_type=end).slice(7), like=repeated.slice(7))
    runs = pa.RunEndEncodedArray.from_arrays([5, 6, 3000], pa.array([["a"], None, ["b", None]]))
    imported("runs of lists", runs, like=plain(runs))
    endless = pa.RunEndEncodedArray.from_arrays(pa.array([2**40]), [1])
    refused("endless run", endless, "2,147,483,647", "invalid_request", allow_64bit=True)
    long_run = pa.RunEndEncodedArray.from_arrays(pa.array([2**31 - 1]), [1])
    refused("long run", long_run, "decodes to more than", "invalid_request")
    for codec in ("lz4", "zstd"):
        refused(codec, words, f"compressed with {codec.upper()}", compression=codec)


def containers():
    lists = some(texts)
    for kind in (pa.list_, pa.large_list, pa.list_view, pa.large_list_view):
        imported(kind.__name__, pa.array(lists, kind(pa.string())).slice(11), like=pa.array(lists[11:]))
    shared = pa.ListViewArray.from_arrays([2, 0, 1, 0], [2, 4, 0, 1], pa.array([1, None, 3, 4]))
    imported("list views that overlap", shared, like=plain(shared))
    imported("list of nulls", pa.array([[None], [], None]))
    pairs = pa.list_(pa.string(), 2)
    imported("fixed list", pa.array(some(lambda: some(text, 2)), pairs).slice(1))
    imported("list of fixed lists", pa.array(some(lambda: some(lambda: some(text, 2), 9)), pa.list_(pairs)))
    imported("embeddings", pa.FixedSizeListArray.from_arrays(np.arange(900 * 1536, dtype=np.float32), 1536))
    spelled("empty fixed list", pa.array([[], None], pa.list_(pa.int8(), 0)), "TINYINT[]", ["[]", None])
    structs = pa.array(some(lambda: {"a": signed(9), 'b "c"': {"d": texts()}})).slice(2)
    imported("struct", structs, like=pa.array(structs.to_pylist(), structs.type))
    refused("empty struct", pa.array([{}], pa.struct([])), "no fields")
    refused("repeated field", pa.array([{"a": 1, "A": 2}]), "repeated")

    entries = some(lambda: [(f"key number {k}", texts()) for k in range(rng.choice([0, 2, 20]))], 300)
    imported("map", pa.array(entries, pa.map_(pa.string(), pa.list_(pa.string()))).slice(4))
    repeats = {
        "text": (pa.string(), ["a long key that repeats", "b", "a long key that repeats"]),
        "many": (pa.int64(), [*range(50), 7]),
        "zero": (pa.float64(), [0.0, -0.0]),
        "list": (pa.list_(pa.int8()), [[1, None], [1], [1, None]]),
        "interval": (pa.month_day_nano_interval(), [(1, 0, 0), (0, 30, 0)]),
    }
    for name, (key, keys) in repeats.items():
        refused(f"repeated key {name}", pa.array([[(k, 1) for k in keys]], pa.map_(key, pa.int8())), "repeated key")

    tags = pa.array(rng.choices([0, 1], k=ROWS), pa.int8())
    members = [pa.array(some(lambda: signed(40))), pa.array(some(text))]
    sparse = pa.UnionArray.from_sparse(tags, members, ["n", "t"])
    imported("sparse union", sparse)
    imported("old union", sparse, metadata_version=pa.ipc.MetadataVersion.V4)
    codes = pa.array([(9, 4)[tag] for tag in tags.to_pylist()], pa.int8())
    dense = pa.UnionArray.from_dense(codes, pa.array(range(ROWS), pa.int32()), members, ["n", "t"], [9, 4])
    imported("dense union", dense, like=sparse)


def frames():
    moments = pd.to_datetime(["2024-02-29 13:35:29.123456", None]).as_unit("ns")
    frame = pd.DataFrame(
        {
            "text": ["a string of some length", None],
            "category": pd.Categorical(["a", None]),
            "nullable": pd.array([1, None], "Int16"),
            "naive": moments,
            "zoned": moments.tz_localize("Europe/Paris"),
            "delta": moments - pd.Timestamp("2030-01-01"),
            "day": [dt.date(2024, 2, 29), None],
            "money": [Decimal("1.50"), None],
            "period": pd.period_range("2024-01", periods=2, freq="M"),
            "span": pd.interval_range(0, 2),
            "nothing": [None, None],
        }
    )
    imported("pandas", pa.Table.from_pandas(frame))
    polars = pl.DataFrame(
        {
            "text": ["a string of some length", None, "b"],
            "bytes": [b"\xff" * 20, b"", None],
            "category": pl.Series(["a", None, "b"], dtype=pl.Categorical),
            "enum": pl.Series(["y", "x", None], dtype=pl.Enum(["x", "y"])),
            "time": [dt.time(1, 2, 3), None, dt.time()],
            "zoned": pl.Series([1000, None, 0], dtype=pl.Datetime("ns", "UTC")),
            "delta": [dt.timedelta(days=400), None, dt.timedelta()],
            "money": [Decimal("1.50"), None, Decimal(-2)],
            "array": pl.Series([[1, 2], None, [3, None]], dtype=pl.Array(pl.Int8, 2)),
            "nested": [[{"a": "a string of some length"}], None, [None]],
            "nothing": [None, None, None],
        }
    )
    imported("polars", polars, like=polars.to_arrow())
    for dtype, sql_type, ends in (
        (pl.Int128, "HUGEINT", [-(2**127), 2**127 - 1]),
        (pl.UInt128, "UHUGEINT", [2**128 - 1]),
    ):
        spelled(sql_type, pl.DataFrame({"v": pl.Series([*ends, None], dtype=dtype)}), sql_type, [*map(str, ends), None])


for write_group in (numbers, times, strings, encodings, containers, frames):
    write_group()
reference.close()
(FOLDER / "cases.json").write_text(json.dumps(cases))
