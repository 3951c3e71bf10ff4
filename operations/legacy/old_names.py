"""The table of old names: where each module, name and argument of a release is now.

Under a module's name:

    MODULE: "new.module"          the module is gone; its names are there, but for those listed
    "name": "new.module"          the name has moved
    "name": "new.module:new"      and it is called otherwise
    "Class.member": "new"         a member of a class that is in this module now
    "function(argument)": "new"   an argument of a function or method that is in this module now

Each row names today's place, never another old one. Add a row with each move or renaming.
"""

MODULE = "*"

OLD_NAMES: dict[str, dict[str, str]] = {
    "clearing.search.forced": {"load_kernels": "clearing.search.tree"},
    "clearing.search.propagation": {
        "EXTENT": "clearing.search.reach",
        "FLEXIBLE_LEAST": "clearing.search.reach",
        "FLEXIBLE_MOST": "clearing.search.reach",
        "HIGHEST_PRICE": "clearing.search.reach",
        "LEAST": "clearing.search.reach",
        "LEAST_RISE": "clearing.search.reach",
        "LOWEST_PRICE": "clearing.search.reach",
        "MOST": "clearing.search.reach",
        "MOST_RISE": "clearing.search.reach",
        "NOISE": "clearing.search.reach",
        "REACH_ROWS": "clearing.search.reach",
        "close": "clearing.search.reach",
        "open_options": "clearing.search.reach",
        "profit_range": "clearing.search.reach",
    },
    "clearing.verify": {"Violation": "clearing.verify.violation"},
    "operations.alerts.delivery": {
        "LEASE_SECONDS": "operations.alerts.ledger",
        "SHOWN_IN_FULL": "operations.alerts.message",
        "URGENCY": "operations.alerts.message",
        "compose": "operations.alerts.message",
        "RETRY_SECONDS": "operations.alerts.shelves",
    },
    "operations.audit": {MODULE: "operations.results.verification"},
    "operations.book_export": {MODULE: "operations.books.export"},
    "operations.cli.market": {
        "opened": "operations.cli.opening",
        "Gap": "operations.cli.running",
        "Reason": "operations.cli.running",
        "RefusedShare": "operations.cli.running",
        "TimeLimit": "operations.cli.running",
        "correct": "operations.cli.running",
        "run": "operations.cli.running",
    },
    "operations.cli.records": {"replay": "operations.cli.replaying"},
    "operations.csv_text": {MODULE: "operations.common.csv_text"},
    "operations.days": {MODULE: "operations.common.days"},
    "operations.errors": {MODULE: "operations.common.errors"},
    "operations.explain": {
        "Explainer": "operations.results.explain.explainer",
        "explain_bid": "operations.results.explain.explainer",
        "explain_halted": "operations.results.explain.explainer",
    },
    "operations.explain.hourly": {MODULE: "operations.results.explain.hourly"},
    "operations.explain.placed": {MODULE: "operations.results.explain.placed"},
    "operations.explain.words": {MODULE: "operations.results.explain.words"},
    "operations.market": {
        "Market": "operations.common.market",
        "open_market": "operations.common.market",
    },
    "operations.market.gate": {
        "Closure": "operations.market.closure",
        "ListedFile": "operations.market.closure",
        "closure_of": "operations.market.closure",
        "frozen_rows": "operations.market.closure",
        "keep_rows": "operations.market.closure",
    },
    "operations.market.inbox": {
        "unanswered": "operations.market.arrivals",
        "PASSING_FAULTS": "operations.market.batch",
        "LATE": "operations.market.receipts",
        "RECEIVED": "operations.market.receipts",
        "UNREADABLE": "operations.market.receipts",
        "records": "operations.market.receipts",
        "stored_submission": "operations.market.receipts",
    },
    "operations.market.publication": {
        "PACKAGES": "operations.common.versions",
        "versions": "operations.common.versions",
    },
    "operations.market.sending": {"participant_name": "operations.common.names"},
    "operations.market.status": {"days_under": "operations.common.days"},
    "operations.market.timetable": {
        "delivery_day": "operations.common.days",
        "local": "operations.common.days",
    },
    "operations.platform.own_store": {MODULE: "operations.common.own_store"},
    "operations.progress": {MODULE: "operations.common.progress_bar"},
    "operations.refit": {MODULE: "operations.books.refit"},
    "operations.replay.days": {
        "LONGEST_RANGE_DAYS": "operations.common.days",
        "days_from": "operations.common.days",
    },
    "operations.replay.limits": {MODULE: "operations.books.refit"},
    "operations.report": {
        MODULE: "operations.results.report.day",
        "replay_report": "operations.replay.days",
        "sheet_page": "operations.results.statements.sheets",
        "study_report": "operations.studies.tables",
    },
    "operations.report.content": {
        MODULE: "operations.results.report.content",
        "price_plots": "operations.studies.tables",
    },
    "operations.results": {
        "BOOK": "operations.results.result",
        "DECIMALS": "operations.results.result",
        "FEASIBLE": "operations.results.result",
        "FIGURES": "operations.results.result",
        "FILES": "operations.results.result",
        "FORMAT_VERSION": "operations.results.result",
        "MANIFEST": "operations.results.result",
        "OPTIMAL": "operations.results.result",
        "OWN_FILES": "operations.results.result",
        "PUBLIC_FILES": "operations.results.result",
        "REPLACED_FILES": "operations.results.result",
        "REPORT": "operations.results.result",
        "Result": "operations.results.result",
        "STATEMENTS": "operations.results.result",
        "SUMMARY": "operations.results.result",
        "TABLES": "operations.results.result",
        "parse_summary": "operations.results.result",
        "parse_tables": "operations.results.result",
        "read_folder": "operations.results.result",
        "require_separate": "operations.results.result",
        "settlement_of": "operations.results.result",
        "write_folder": "operations.results.result",
    },
    "operations.settings": {MODULE: "operations.common.settings"},
    "operations.statements.own": {MODULE: "operations.results.statements.own"},
    "operations.statements.public": {MODULE: "operations.results.statements.public"},
    "operations.statements.sheets": {MODULE: "operations.results.statements.sheets"},
    "operations.synthetic": {MODULE: "operations.books.synthetic.book"},
    "operations.synthetic.blocks": {MODULE: "operations.books.synthetic.blocks"},
    "operations.synthetic.history": {MODULE: "operations.books.synthetic.history"},
    "operations.synthetic.hourly": {MODULE: "operations.books.synthetic.hourly"},
    "operations.synthetic.outlook": {MODULE: "operations.books.synthetic.outlook"},
    "operations.template": {MODULE: "operations.books.template"},
    "operations.unattended.tasks": {"waiting": "operations.unattended.waking"},
    "validation.facts": {
        "DIGITS": "validation.ordering",
        "FOREIGN": "validation.ordering",
        "natural_order": "validation.ordering",
    },
    "validation.reading.columns": {
        "COLUMN_OF": "validation.reading.headings",
        "NAMES": "validation.reading.headings",
        "HEADERLESS": "validation.reading.layouts",
        "NoBidTable": "validation.reading.layouts",
        "REQUIRED": "validation.reading.layouts",
        "TYPE_OF": "validation.reading.vocabulary",
    },
    "validation.reading.files": {
        "JSON_START": "validation.reading.records",
        "OLD_EXCEL": "validation.reading.workbook",
        "ZIP": "validation.reading.workbook",
    },
    "validation.reading.offers": {
        "Json": "validation.reading.records",
        "CURRENCIES": "validation.reading.terms",
        "REGIONS": "validation.reading.terms",
    },
    "validation.reading.rows": {
        "NUMBERS": "validation.reading.draft",
        "ROW_COLUMNS": "validation.reading.draft",
        "TEXTS": "validation.reading.draft",
        "WHOLE_NUMBERS": "validation.reading.draft",
    },
}
