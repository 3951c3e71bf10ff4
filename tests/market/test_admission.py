"""The register, the collateral check, and the notices that go with them."""

import json
import socket
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

from operations.auction.planning import plan_correction
from operations.bidding import gate, inbox, reopening
from operations.common.errors import DayHalted
from operations.common.market import open_market
from operations.day.published import manifest_of, published_result
from operations.participants import notices
from operations.participants.collateral import take_figures
from operations.participants.notices import send_notices
from operations.participants.register import current_register, import_register, read_register
from operations.steps.running import run_day
from operations.studies.replay import replay_days
from tests.market.days import DAY, clear_day, csv, import_day, kinds, prices, snapshot
from tests.support.books import block, fixed, flexible
from tests.support.books import market as hourly_bids
from tests.support.command import dayahead
from tests.support.servers import http_server
from tests.support.waiting import tick
from validation.errors import InputError

HEAD = "id,name,active from,active to,buy limit (MWh),sell limit (MWh),address\n"
BANK = "participant,required total,available total,required cash,available cash\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def register(market, write, rows="dam,Dam,,,,5,\n"):
    return import_register(market.store, write(f"{HEAD}grid,Grid,,,,,\n{rows}"), force=True)


def send(market, name, *bids):
    return inbox.submit(market, DAY, "bids.csv", csv(*bids), name)


def refusals(receipt):
    return [(one["bid_id"], one["rule"]) for one in receipt["refused"]]


def test_a_register_as_a_turkish_office_saves_it(tmp_path):
    text = (
        "Katılımcı listesi\nKatılımcı Kodu;Katılımcı Adı;Başlangıç Tarihi;Bitiş Tarihi;"
        "Alış Limiti (MWh);Satış Limiti (MW);E-posta;Telefon\n"
        "007;Işık A.Ş.;01.02.2027;-;1.200,5;limitsiz;masa@example.org;555\n"
        "TOPLAM;;;;1.200,5;;;\n"
    )
    said = []
    assert read_register(text.encode("cp1254"), "k.csv", said.append) == [
        {
            "id": "007", "name": "Işık A.Ş.", "active_from": "2027-02-01", "active_to": None,
            "buy_limit": {"lots": 12_005, "is_power": False}, "sell_limit": None,
            "address": "masa@example.org", "phone": "555",
        }
    ]  # fmt: skip
    assert [note.partition(", ")[2] for note in said] == [
        "row 4, taken for a total or a closing mark",
        "row 1, above the header",
    ]

    book = openpyxl.Workbook()
    book.active.append(["participant", "active_to", "sell_limit"])
    book.active.append([12, datetime(2027, 3, 4), -300])  # noqa: DTZ001
    book.save(tmp_path / "r.xlsx")
    (one,) = read_register((tmp_path / "r.xlsx").read_bytes(), "r.xlsx", said.append)
    assert (one["id"], one["active_to"], one["sell_limit"]["lots"]) == ("12", "2027-03-04", 300)
    assert "read in lots" in said[-1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD + "a,,,,,,\na,,,,,,\n", "row 3: 'a' is listed twice"),
        (HEAD + "a,,02/30/2027,,,,\n", "row 2: '02/30/2027' under 'active from' is not a date"),
        (HEAD + "a,,2027-02-01,2027-01-01,,,\n", "is before the first day"),
        (HEAD + "a,,,,1.200,,\n", "is not a clear number"),
        (HEAD + "a,,,,0.05,,\n", "whole number of lots"),
        (HEAD + "a/b,,,,,,\n", "cannot name a participant"),
        (HEAD + "a,,,,,,Main Street 1\n", "neither an e-mail address"),
        (HEAD, "lists no participant"),
        ("id,GÖP\na,Hayır\n", "lists no participant that may bid"),
        ("id,GÖP Katılımı\na,✓\nb,\n", "is neither yes nor no"),
        ("id,limit\na,5\n", "'limit' is not understood"),
        ("id,status\na,passive\n", "lists no participant that may bid"),
        ("id,status\na,perhaps\n", "'perhaps' under 'status' is neither yes nor no"),
        ("id,buy limit (kWh)\na,5\n", "must be in MWh, MW or lots"),
        ("participant,bid_id,period,quantity,price\na,b,1,5,0\n", "is not understood"),
        (BANK + "a,1,1,1,1\n", "is not understood"),
        ("x,y\n1,2\n", "no header has the columns"),
    ],
)
def test_a_wrong_register_is_refused_whole(text, said):
    with pytest.raises(InputError, match=said):
        read_register(text.encode(), "r.csv", print)


def test_versions_and_the_commands(market, write):
    def participants(*options, **checks):
        return dayahead("participants", *options, "--store", market.store.location, **checks)

    whole = write(HEAD + "a,A,,,,,json://host/hunter2\nb,B,,,1,,\nc,C,,,,,\n")
    assert "now version 1" in participants("import", whole).stdout
    assert "still version 1" in participants("import", whole).stdout
    part = write(HEAD + "d,D,,,,,\n", "new.csv")
    assert "pass --force" in participants("import", part, status=1).stderr
    participants("import", part, "--force")
    first = participants("list", "--version", 1).stdout
    assert "b  B: active from any day to any day; buys up to 1.0 MWh" in first
    assert "hunter2" not in first + participants("list", "--version", 1, "--json").stdout
    market.store.put(current_register(market.store).reference["key"], b"damaged")
    assert "now version 3" in participants("import", whole).stdout


@pytest.mark.slow
def test_a_receipt_refuses_strangers_the_inactive_and_an_extra_zero(market, write):
    register(market, write, "dam,Dam,,,,5,\nold,Old,,2098-12-31,,,\nnew,New,2099-01-11,,,,\n")
    for name, rule in (("Dam", "unknown"), ("old", "inactive"), ("new", "inactive")):
        assert refusals(send(market, name, fixed("h", 1, -5))) == [("h", f"{rule}_participant")]
    receipt = send(market, "dam", fixed("h", 1, -30), fixed("h", 2, -300), fixed("h", 3, 900))
    assert refusals(receipt) == [("h", "participant_limit")]
    assert (
        "sell 30.0 MWh from 01:00 to 02:00, and its limit is 5.0"
        in receipt["refused"][0]["message"]
    )

    tick(market.store)  # S3 stamps whole seconds, and the earlier file is to have priority
    family = (
        block("b1", 1, 2, -21, 5),
        block("b2", 3, 1, -1, 5, link="b1"),
        block("b3", 1, 3, -20, 5),
    )
    receipt = send(market, "dam", *family, flexible("f", -1, 5))
    assert sorted(refusals(receipt)) == [
        ("b1", "participant_limit"), ("b2", "parent_refused"), ("f", "participant_limit"),
        ("h", "participant_limit"),
    ]  # fmt: skip
    send(market, "grid", hourly_bids(3))
    gate.close(market, DAY)
    clear_day(market)
    refused = published_result(market.store, DAY).refused.query("participant == 'dam'")
    assert sorted(zip(refused["bid_id"], refused["rule"], strict=True)) == sorted(refusals(receipt))


@pytest.mark.slow
def test_the_register_is_frozen_with_the_book(market, write):
    register(market, write)
    send(market, "grid", hourly_bids(3))
    send(market, "dam", block("b", 1, 3, -60, 1))
    gate.close(market, DAY)
    register(market, write, "dam,Dam,,,,6,\n")
    clear_day(market)
    assert prices(market) == [100] * 3
    assert manifest_of(market.store, DAY)["inputs"]["admission"]["register"]["key"].endswith(
        "1.json"
    )
    assert next(replay_days(market, "operator/replays/x/", [DAY]))["outcome"] == "identical"
    run_day(plan_correction(market, DAY, "again"))
    assert prices(market) == [100] * 3
    run_day(plan_correction(market, DAY, "the limit was wrong", readmit=True))
    assert prices(market) == [40] * 3
    extra_zero = write(csv(block("b", 1, 3, -600, 1)).decode())
    run_day(plan_correction(market, DAY, "slip", [extra_zero], participant="dam"))
    assert published_result(market.store, DAY).refused["rule"].tolist() == ["participant_limit"]


@pytest.mark.slow
def test_strangers_halt_no_day_but_a_wrong_register_does(tmp_path, write):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    others = [fixed("h", 1, 1, participant=f"p{n}") for n in range(30)]
    for day, known in ((DAY, 22), (DAY + timedelta(1), 5)):
        register(market, write, "".join(f"p{n},,,,,,\n" for n in range(known)))
        for _ in range(2):
            import_day(market, tmp_path, hourly_bids(3, participant="grid"), *others, day=day)
    clear_day(market)
    with pytest.raises(DayHalted, match="unknown_participant"):
        clear_day(market, DAY + timedelta(1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "price", "alerts"),
    [
        (["dam,100,100,10,10"], 80, []),
        (["dam,100,99.99,10,10"], 100, ["collateral_short"]),
        (["dam,100,500,10,9"], 100, ["collateral_short"]),
        (["dam,100,5,10,10", "dam,100,100,10,10"], 80, []),
        (["dam,100,5,10,10", "mill,1,1,1,1"], 100, ["collateral_short"]),
        (["dam,100,#REF!,10,10"], 80, ["collateral_missing", "collateral_unusable"]),
        (["dam,100,5,1,1\ndam,1,1,1,1"], 80, ["collateral_missing", "collateral_unusable"]),
        (["mill,1,1,1,1"], 80, ["collateral_missing"]),
    ],
)
def test_the_figures_at_the_gate_decide(tmp_path, write, files, price, alerts):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    send(market, "grid", hourly_bids(3))
    send(market, "dam", block("b", 1, 3, -20, 1))
    for rows in files:
        take_figures(market.store, DAY, write(f"{BANK}grid,0,0,0,0\n{rows}\n"))
    gate.close(market, DAY)
    take_figures(market.store, DAY, write(f"{BANK}grid,9,0,0,0\n"))  # too late to count
    clear_day(market)
    assert prices(market) == [price] * 3
    assert [kind for kind in kinds(market) if kind.startswith("collateral")] == alerts


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["", "a,b\n1,2\n", "participant,day,required,available\ndam,2099-01-11,5,1\n"]
)
def test_unreadable_or_missing_figures_alert_and_refuse_nobody(market, write, text):
    register(market, write)
    dayahead("collateral", write(text), "--day", DAY, "--store", market.store.location, status=2)
    send(market, "grid", hourly_bids(3))
    gate.close(market, DAY)
    clear_day(market)
    assert kinds(market) == ["collateral_missing", "collateral_unusable"]


@pytest.mark.slow
def test_the_short_are_told_at_once_and_a_second_auction_checks_again(market, write, webhook):
    register(market, write, f"dam,Dam,,,,,{webhook.url}\n")
    turkish = (
        "Katılımcı;Gerekli Toplam Teminat;Mevcut Toplam Teminat\ndam;1.000,50 TL;900\ngrid;0;0\n"
    )
    said = dayahead("collateral", write(turkish), "--day", DAY, "--store", market.store.location)
    assert "'dam' is short of collateral by 100.50 TRY in total" in said.stdout
    assert "You are short of collateral by 100.50" in webhook.text
    assert len(snapshot(market.store, "participants/dam/notices/")) == 1
    receipt = send(market, "dam", block("b", 1, 3, -20, 1))
    assert (receipt["refused"], "100.50" in receipt["collateral"]) == ([], True)
    assert "collateral" not in send(market, "grid", hourly_bids(3))

    gate.close(market, DAY)
    reopening.reopen(market, DAY, datetime.now(UTC) + timedelta(hours=1), "the bank erred")
    take_figures(market.store, DAY, write(f"{BANK}dam,1,1,1,1\n"))
    gate.close(market, DAY)
    clear_day(market)
    assert prices(market) == [80] * 3


@contextmanager
def silent_server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/"


@pytest.mark.slow
def test_notices_are_sent_once_and_a_dead_address_holds_up_nobody(market, write):
    posts = []
    with (
        silent_server() as dead,
        http_server(lambda _, body: posts.append(json.loads(body)) or (200, {}, b"")) as live,
    ):
        register(market, write, f"a,,,,,,{dead}\ndam,,,,,,http://{live}/\n")
        for name in ("a", "dam"):
            send(market, name, block("b", 1, 3, -10, 1))
        send(market, "grid", hourly_bids(3))
        gate.close(market, DAY)
        for _ in range(2):
            clear_day(market)
        run_day(plan_correction(market, DAY, "again"))
        assert [send_notices(market, patience=60) for _ in range(2)] == [4, 0]
    told = {post["title"].rpartition(" ")[2]: post["message"] for post in posts}
    assert (len(posts), set(told)) == (4, {"receipt", "moved", "result", "correction"})
    assert "Your net is +240.00 TRY. " in told["result"]
    assert "a change of +0.00 TRY" in told["correction"]


def test_a_notice_is_tried_again_then_reported_then_given_up(market, write, monkeypatch):
    monkeypatch.setattr(notices, "PAUSES_SECONDS", (-5, -5))
    answers = []
    with http_server(lambda *_: answers.append(1) or (500, {}, b"")) as address:
        register(market, write, f"dam,,,,,,http://{address}/hunter2\n")
        send(market, "dam", block("b", 1, 3, -10, 1))
        assert sum(send_notices(market, patience=60) for _ in range(5)) == 0
    assert (len(answers), kinds(market)) == (3, ["notice_failed"])
    stored = snapshot(market.store)
    assert [key for key in stored if b"hunter2" in stored[key]] == ["operator/register/000001.json"]
