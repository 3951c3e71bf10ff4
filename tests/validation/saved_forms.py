"""One book, saved in the ways that people and their programs save it."""

import gzip
import io
import json

import openpyxl
import pandas as pd

HEADER = ["bid_id", "bucket_id", "period", "bid_type", "quantity", "price", "num_periods", "link"]
TURKISH = [
    "TEKLİF NO",
    "Seviye",
    " Saat ",
    "Teklif Tipi",
    "MİKTAR (lot)",
    "FIYAT (TL/MWh)",
    "SÜRE",
    "Bağlantı",
]
TYPES = {"hourly": "SAATLİK", "block": "Blok", "flexible": "esnek"}
ROWS = [
    *(
        [name, point, period, "hourly", lots, price, 1, None]
        for period in (1, 2)
        for name, points in (
            ("yük", [(0, 1500), (2000, 1500)]),
            ("NA", [(0, 0), (1234.56, -3000), (2000, -3000)]),
        )
        for point, (price, lots) in enumerate(points, 1)
    ),
    ["007", 1, 1, "block", -45, 99.5, 2, None],
    ["Işık", 1, 2, "block", -1200, 10.25, 1, "007"],
    ["12", 1, 0, "flexible", -100, 141.47, 1, None],
]


def text(rows=ROWS, header=HEADER, delimiter=",", number=str, end="\n"):
    def cell(value):
        return "" if value is None else value if isinstance(value, str) else number(value)

    return "".join(
        delimiter.join(map(cell, row)) + end for row in ([header] if header else []) + rows
    )


def turkish_number(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


TURKISH_ROWS = [[*row[:3], TYPES[row[3]], *row[4:]] for row in ROWS]
OFFICE = text(TURKISH_ROWS, TURKISH, ";", turkish_number, "\r\n")


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def request(kind, details, **more):
    day = {
        "deliveryDay": "2017-12-20T00:00:00.000+0300",
        "regionCode": "TR1",
        "currencyCode": "TRY",
    }
    return day | {"offerType": kind, "offerDetails": details} | more


def detail(start, points, **more):
    prices = [
        {"index": i, "price": price, "amount": lots} for i, (price, lots) in enumerate(points, 1)
    ]
    return {"startPeriod": start, "offerPrices": prices} | more


def service_json():
    curves = [
        detail(
            period,
            [(row[5], row[4]) for row in ROWS if (row[0], row[2]) == (name, period)],
            offerDetailId=name,
        )
        for period in (1, 2)
        for name in ("yük", "NA")
    ]
    blocks = [
        detail(1, [(99.5, -45.0)], endPeriod=2, duration=2, block="007"),
        detail(2, [(10.25, -1200)], endPeriod=2, block="Işık", relatedBlock="007"),
    ]
    flexibles = [detail(None, [(141.47, -100)], offerDetailId=12)]
    wrapped = {
        "header": [{"key": "transactionId", "value": "1"}],
        "body": request("HOURLY", curves),
    }
    return json.dumps([wrapped, request("BLOCK", blocks), request("FLEXIBLE", flexibles)])


FRAME = pd.DataFrame(ROWS, columns=HEADER)
FORMS = {
    "tsv": text(delimiter="\t").encode(),
    "gzip": gzip.compress(text().encode()),
    "no header": text(header=None).encode(),
    "no header, semicolons": text(header=None, delimiter=";", number=turkish_number).encode(),
    "byte-order mark": text().encode("utf-8-sig"),
    "windows-1254": OFFICE.encode("cp1254"),
    "utf-16": OFFICE.replace(";", "\t").encode("utf-16"),
    "utf-16 without a mark": OFFICE.encode("utf-16-be"),
    "sep line": ("sep=;\r\n" + OFFICE).encode("utf-8-sig"),
    "title and empty rows": (
        "Gün Öncesi, Aralık, 2017;;\n\n;;;\n" + OFFICE.replace("\r\n", "\r\n;;\r\n\r\n")
    ).encode(),
    "stray spaces": text(delimiter=" ,\u00a0 ").encode(),
    "all quoted": FRAME.to_csv(quoting=1, index=False).encode(),
    "quoted decimal commas": text(number=lambda value: f'"{turkish_number(value)}"').encode(),
    "whole numbers as floats": text(number=lambda value: str(float(value))).encode(),
    "old mac line ends, none last": text(end="\r").encode()[:-1],
    "columns reordered, with strangers": FRAME.iloc[::-1, ::-1]
    .assign(note="a\nb")
    .to_csv()
    .encode(),
    "xlsx": workbook(
        [["Notlar"]], [["Teklifler"], [], TURKISH, *TURKISH_ROWS[:-1], [12, *TURKISH_ROWS[-1][1:]]]
    ),
    "parquet": FRAME.to_parquet(),
    "parquet with narrow types": FRAME.astype(
        {"price": "float32", "bid_type": "category"}
    ).to_parquet(),
    "json": service_json().encode(),
    "gzipped json": gzip.compress(service_json().encode("utf-16")),
}
