"""Writes the workbooks of excel.spec.ts into the folder that is given."""

import sys
from datetime import date, datetime, time, timedelta
from pathlib import Path

from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

FOLDER = Path(sys.argv[1])
HEADER = ["id", "name", "amount", "day", "at", "opens", "paid", "zip"]
ROWS = [
    [1, 'Zoë "<&>"\nsecond line', 2, None, datetime(2024, 1, 31, 10, 30, 5), time(9, 30), True, "01234"],
    [2, "Smith, J", 1.234, date(2024, 2, 3), datetime(2024, 2, 3), time(0, 0, 1), False, "99999"],
]


def save(name, sheets, epoch=None):
    book = Workbook()
    book.remove(book.active)
    if epoch:
        book.epoch = epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        # Formatted cells far from the table, as people leave them.
        sheet["Z9000"].number_format = "0.00"
    book.save(FOLDER / name)


save("clean.xlsx", {"Data": [HEADER, *ROWS]})
save("mac.xlsx", {"Data": [HEADER, *ROWS]}, CALENDAR_MAC_1904)
report = [
    ["Sales in 2024"],
    ["Exported:", date(2024, 3, 1)],
    [],
    [f" {name} " for name in HEADER],
    ROWS[0],
    [],
    ROWS[1],
]
save(
    "Report [1].XLSX",
    {"Notes": [["Read me"]], "Q1 & 'more'": [[None, *row] for row in report], "Other": [["n"], [7]]},
)
usual = [[n, n, date(2024, 1, 31), timedelta(hours=1)] for n in range(3000)]
save("late.xlsx", {"Data": [["a", "b", "c", "d"], *usual, [0.5, "none", "soon", timedelta(hours=30)]]})
save("formulas.xlsx", {"Data": [["a", "b"], [1, "=A2*2"]]})
save("empty.xlsx", {"Data": []})
