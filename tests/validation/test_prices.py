import json
from datetime import date

import pandas as pd
import pytest

from validation.errors import InputError
from validation.reading.prices import read_prices

TIMES = pd.date_range("2017-03-05", periods=24, freq="h", tz="Europe/Istanbul")
PRICES = [1100.07 + hour for hour in range(24)]
UTC, LOCAL = TIMES.tz_convert("UTC"), TIMES.tz_localize(None)


def frame(price="price", **columns):
    return pd.DataFrame(columns | {price: PRICES})


def records(**more):
    return frame(date=[f"{t:%FT%T}.000+0300" for t in TIMES], **more).to_dict("records")


FORMS = {
    "utc": frame(date=UTC).to_csv(),
    "utc beside local hours": frame(date=UTC, hour=TIMES.strftime("%H:%M")).to_csv(),
    "berlin, as parquet": frame(date=TIMES.tz_convert("Europe/Berlin")).to_parquet(),
    "narrow floats": frame(date=TIMES).astype({"price": "float32"}).to_parquet(),
    "an index": frame("MCP_TL").set_axis(UTC).to_csv(),
    "an index, as parquet": frame("mcp").set_axis(UTC).to_parquet(),
    "milliseconds": frame(date=[int(t.timestamp() * 1000) for t in TIMES]).to_json(),
    "a zone in the heading": frame(**{"Date (UTC)": UTC.tz_localize(None)}).to_csv(),
    "a day and an hour in utc": frame(
        **{"Date": UTC.strftime("%d/%m/%Y"), "Hour (UTC)": UTC.strftime("%H:%M")}
    ).to_csv(),
    "hours from 0": frame("PTF", Tarih=LOCAL.normalize(), Saat=range(24)).to_csv(),
    "hours from 1": frame("PTF", Tarih=LOCAL.normalize(), Saat=range(1, 25)).to_csv(),
    "a day with a zone": frame(date=TIMES.normalize(), hour=TIMES.strftime("%H:%M")).to_csv(),
    "day and time in one": frame("PTF (TL/MWh)", Tarih=LOCAL.strftime("%d.%m.%Y %H:%M")).to_csv(
        sep=";", decimal=","
    ),
    "other currencies first": frame("Fiyat (TL)", Tarih=LOCAL, priceUsd=1, MCP_EUR=2).to_csv(),
    "the earlier service": json.dumps(
        {"resultCode": "0", "body": {"dayAheadMCPList": records(), "statistics": [{"min": 1}]}}
    ),
    "ptf and smf": json.dumps({"items": records(price="ptf", smf=5)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_day_in_istanbul(form):
    data = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    expected = {period: round(price, 2) for period, price in enumerate(PRICES, start=1)}
    assert read_prices(data, "f") == {date(2017, 3, 5): expected}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Tarih,Saat,PTF\n05.03.2017,5,100", "may count from 0 or from 1"),
        ("Date,Hour Ending,MCP\n05.03.2017,01:00,100", "hours go by their ends"),
        ("Tarih,Saat,PTF (USD/MWh)\n05.03.2017,05:00,100", "a price in lira"),
        ("Tarih,Saat,PTF\n05.03.2017 02:00,05:00,100", "is not the hour"),
    ],
)
def test_what_is_unclear_is_named(text, said):
    with pytest.raises(InputError, match=said):
        read_prices(text.encode(), "f")
