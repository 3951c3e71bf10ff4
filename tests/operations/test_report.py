from contextlib import contextmanager
from datetime import timedelta

import pytest

import dayahead
from operations.common.market import open_market
from operations.results.report.day import ReportContext, day_report, halted_report
from operations.results.statements.own import Ledger, statement_of
from operations.studies.replay import replay_report
from tests.market.days import DAY, import_day
from tests.support.books import block, fixed, flexible, market, table
from tests.support.browser import chromium
from validation.range_rules import Finding

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

MARKUP = '</script><img src=x onerror="document.title=1">'


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    @contextmanager
    def open_page(html, width=1366):
        (path := tmp_path_factory.mktemp("page") / "report.html").write_bytes(html)
        page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (faults, requests, page.locator("img").count()) == ([], [path.as_uri()], 0)
        page.close()

    with chromium() as browser:
        yield open_page


@pytest.fixture(scope="module", params=["real", "generated"])
def result(request):
    if request.param == "real":
        return dayahead.clear(request.getfixturevalue("books") / "2017-12-20.csv", day="2017-12-20")
    return dayahead.clear(dayahead.generate(1, day="2026-06-15"), day="2026-06-15")


@pytest.mark.parametrize("width", [1366, 375])
def test_an_operator_picks_a_period_and_finds_a_bid(opened, result, width):
    html, prices = day_report(result), result.prices["price"]
    assert len(html) < 3_000_000
    with opened(html, width) as page:
        assert all(
            text in page.inner_text("header")
            for text in (result.summary["day"], "Verified", "0.00 TRY")
        )
        before = page.inner_html("#curve-chart")
        page.select_option("#period", "5")
        assert (
            f"Period 5 clears {result.prices['volume'][4]:,} lots at {prices[4]:,.2f}"
            in page.inner_text("#crossing")
        )
        assert page.inner_html("#curve-chart") != before
        page.click("#later")
        assert f"at {prices[5]:,.2f}" in page.inner_text("#crossing")
        page.click("#price-chart [data-period='13']")
        assert page.input_value("#period") == "13"

        shown, paid = (
            page.locator("#bids tbody tr:visible"),
            result.decisions.query("side_payment_try > 0"),
        )
        assert shown.count() == len(result.decisions)
        page.select_option("#bids-status", "paradoxically_accepted")
        assert shown.count() == len(paid)
        page.fill("#bids-search", paid["bid_id"].iloc[-1].lower())
        assert f"{paid['side_payment_try'].iloc[-1]:,.2f}" in page.inner_text("#bids")
        page.fill("#bids-search", "no such bid")
        assert shown.count() == 0


def test_markup_stays_text(opened, tmp_path):
    bids = block(MARKUP, 1, 1, -5, 9, participant=MARKUP) + flexible("İĞNE", [-1, -2], 9)
    table(market(24), bids, fixed(MARKUP, 1, 0.5)).to_csv(path := tmp_path / "<img src=x>.csv")
    result = dayahead.clear(path, rules="open")
    context = ReportContext(
        2, "preliminary", MARKUP, result.prices, [Finding("participant_side", MARKUP)], []
    )
    with opened(day_report(result, context)) as page:
        assert all(
            MARKUP in page.text_content(part)
            for part in ("header", "#bids", "#refused", "#quality")
        )
        assert "<img src=x>.csv" in page.inner_text("#refused")
        assert "Revision 2" in page.inner_text("header")
        assert page.locator("#price-chart path.before").count() == 1
        page.fill("#bids-search", "igne")
        assert page.locator("#bids tbody tr:visible").count() == 1
    with opened(halted_report(None, MARKUP, result.refused), 375) as page:
        assert MARKUP in page.inner_text("#attention")


def test_a_replay_report_compares_its_days(opened):
    changes = {
        "tables": ["prices"],
        "revision": 1,
        "prices": [{"period": 3, "before": 10.0, "after": 12.5}],
        "official": [{"period": 4, "before": None, "after": 7.0}],
        "decisions": [
            {"bid_id": MARKUP, "participant": "", "before": "rejected", "after": "waived"}
        ],
    }
    days = [
        {"day": "2017-01-01", "outcome": "different"} | changes,
        {"day": "2017-01-02", "outcome": "failed", "error": MARKUP},
    ]
    with opened(replay_report(days, MARKUP)) as page:
        assert "+2.50" in page.inner_text("#day-2017-01-01")
        assert MARKUP in page.inner_text("#days")


@pytest.mark.parametrize("width", [1366, 375])
def test_a_study_has_plots_and_finds_a_participant(opened, tmp_path, width):
    stored = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    for day in (DAY, DAY + timedelta(5)):
        import_day(
            stored,
            tmp_path,
            market(3, participant=MARKUP),
            block("b", 1, 3, -50, 60, participant="dam"),
            day=day,
        )
    with pytest.warns(UserWarning, match="missing"):
        study = dayahead.study(
            DAY,
            DAY + timedelta(5),
            store=stored.store.location,
            pricing="no_paradoxical_acceptance",
        )
    with opened(study.report(), width) as page:
        assert page.locator("svg path").count() == 6
        assert "99-01-10" in page.locator("#by-day").text_content()
        assert page.locator("#days tbody tr").count() == 3
        page.fill("#participants-search", "onerror")
        assert page.locator("#participants tbody tr:visible th").all_inner_texts() == [MARKUP]


def test_the_report_names_another_pricing_rule(opened):
    rules = dayahead.RuleSet("open", periods=1, pricing="no_paradoxical_acceptance")
    result = dayahead.clear(table(market(1), block("b", 1, 1, -50, 60)), rules=rules)
    with opened(day_report(result)) as page:
        assert "pricing: no paradoxical acceptance" in page.inner_text("header")
        assert "1 are rejected in the money" in page.inner_text("#blocks")


@pytest.mark.parametrize("width", [1366, 375])
def test_a_statement_is_a_page_that_prints(opened, width):
    bids = table(market(24), block(MARKUP, 1, 3, -50, 60, participant=MARKUP))
    ledger = Ledger(dayahead.clear(bids, rules="open"), 2)
    with opened(statement_of(DAY, MARKUP, ledger, ledger).html(), width) as page:
        assert MARKUP in page.inner_text("h1")
        assert page.locator("tr.total").last.inner_text().split() == [
            "net",
            "900.00",
            "900.00",
            "0.00",
        ]
        assert page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") == 1
