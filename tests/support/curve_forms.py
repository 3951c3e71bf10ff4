"""A day's curves, saved in each form in which people have EPİAŞ's.

Each function takes the table of a published `curves.csv`, and writes files into a folder.
"""

import json

import pandas as pd


def hours_in(curves):
    return [(period - 1, rows) for period, rows in curves.groupby("period")]


def items(day, hour, rows, offset="+03:00"):
    return [
        {"date": f"{day}T{hour:02}:00:00{offset}", "price": p, "supply": -s, "demand": d}
        for p, s, d in rows[["price", "supply_mwh", "demand_mwh"]].to_numpy().tolist()
    ]


def reply(points, total=None):
    return {"items": points, "page": {"number": 1, "size": 1000, "total": total or len(points)}}


def chart(day, curves, folder):
    """Of a flat stretch it keeps the lowest price alone."""
    for hour, rows in hours_in(curves):
        points = [
            {"amount": amount, f"{side}Price": price}
            for side in ("supply", "demand")
            for price, amount in rows[["price", f"{side}_mwh"]]
            .drop_duplicates(f"{side}_mwh")
            .to_numpy()
            .tolist()
        ]
        text = json.dumps({"items": sorted(points, key=lambda point: point["amount"])})
        (folder / f"{day}_{hour:02}_chart.json").write_text(text)


def table_replies(day, curves, folder):
    for hour, rows in hours_in(curves):
        (folder / f"reply {hour}.json").write_text(json.dumps(reply(items(day, hour, rows))))


def joined_replies(day, curves, folder):
    replies = [reply(items(day, hour, rows)) for hour, rows in hours_in(curves)]
    (folder / "joined.json").write_text(json.dumps(replies))


def old_service(day, curves, folder):
    points = [p for hour, rows in hours_in(curves) for p in items(day, hour, rows, ".000+0300")]
    body = {
        "resultCode": "0",
        "resultDescription": "success",
        "body": {"supplyDemandCurves": points},
    }
    (folder / "old.json").write_text(json.dumps(body))


def _frame(day, curves):
    return pd.DataFrame([p for hour, rows in hours_in(curves) for p in items(day, hour, rows)])


def eptr2_csv(day, curves, folder):
    _frame(day, curves).to_csv(folder / "eptr2.csv")


def eptr2_parquet(day, curves, folder):
    frame = _frame(day, curves)
    frame.assign(date=pd.to_datetime(frame["date"], utc=True)).to_parquet(folder / "eptr2.parquet")


def seffaflik(day, curves, folder):
    columns = {
        "Saat": curves["period"] - 1,
        "Talep": curves["demand_mwh"],
        "Fiyat": curves["price"],
    }
    pd.DataFrame(columns | {"Arz": -curves["supply_mwh"]}).to_csv(folder / f"arz_talep_{day}.csv")


def arztalep(day, curves, folder):
    names = {"price": "Fiyat", "demand_mwh": "Talep", "supply_mwh": "Arz"}
    sets = [
        rows[list(names)].rename(columns=names).reset_index(drop=True)
        for _, rows in hours_in(curves)
    ]
    pd.concat(sets, axis=1).to_excel(folder / "book.xlsx", sheet_name=str(day))


def site_export(day, curves, folder):
    for hour, rows in hours_in(curves):
        lines = ["Fiyat(TL/MWh);Arz(MWh);Talep(MWh)"] + [
            ";".join(f"{value:,.2f}".translate(str.maketrans(",.", ".,")) for value in row)
            for row in rows[["price", "supply_mwh", "demand_mwh"]].to_numpy()
        ]
        (folder / f"Arz-Talep {day}_{hour:02}.csv").write_text("\r\n".join(lines), "utf-8-sig")


def published(day, curves, folder):
    curves.to_csv(folder / f"curves-{day}.csv", index=False)


FORMS = [
    chart,
    table_replies,
    joined_replies,
    old_service,
    eptr2_csv,
    eptr2_parquet,
    seffaflik,
    arztalep,
    site_export,
    published,
]
