"""Writes the workbooks of excel.spec.ts into the folder that is given."""

import sys
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zipfile import ZipFile

from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

FOLDER = Path(sys.argv[1])
HEADER = ["id", "name", "amount", "day", "at", "opens", "paid", "zip"]
ROWS = [
    [1, 'Zoë "<&>"\nsecond line', 2, None, datetime(2024, 1, 31, 10, 30, 5), time(9, 30), True, 1234],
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
        for cell in (*sheet["H"], *sheet["I"]):
            cell.number_format = "00000"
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
save("late.xlsx", {"Data": [["a", "b", "c", "d"], *usual, [0.5, "none", "soon", timedelta(hours=30), "wider"]]})
save("formulas.xlsx", {"Data": [["a", "b"], [1, "=A2*2"]]})
save("empty.xlsx", {"Data": []})
save("texts.xlsx", {"Data": [["a", "b", "c"], ["1.200", "2,5", 1.234]]})

# Excel keeps texts in a list of their own, in runs of one style, and in Japan with their pronunciation.
STRINGS = [
    "<t>city</t>",
    '<t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh><phoneticPr fontId="1"/>',
    '<r><t>O</t></r><r><rPr><b/></rPr><t xml:space="preserve">slo_x000D_\r\n&amp; _x005F_x0041_</t></r>',
    "<t><![CDATA[<a> & b]]></t>",
]
cells = "".join(f'<row><c t="s"><v>{at}</v></c></row>' for at in range(len(STRINGS)))
with ZipFile(FOLDER / "empty.xlsx") as empty, ZipFile(FOLDER / "shared.xlsx", "w") as shared:
    entries = {name: empty.read(name) for name in empty.namelist()}
    entries["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    entries["xl/sharedStrings.xml"] = f"<sst>{''.join(f'<si>{text}</si>' for text in STRINGS)}</sst>"
    for name, content in entries.items():
        shared.writestr(name, content)
