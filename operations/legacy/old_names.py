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
    "operations.book_export": {MODULE: "operations.books.export"},
    "operations.cli.market": {
        "Gap": "operations.cli.running",
        "RefusedShare": "operations.cli.running",
        "TimeLimit": "operations.cli.running",
    },
    "operations.csv_text": {MODULE: "operations.common.csv_text"},
    "operations.days": {MODULE: "operations.common.days"},
    "operations.errors": {MODULE: "operations.common.errors"},
    "operations.market": {
        "Market": "operations.common.market",
        "open_market": "operations.common.market",
    },
    "operations.market.publication": {"PACKAGES": "operations.common.versions"},
    "operations.market.sending": {"participant_name": "operations.common.names"},
    "operations.market.timetable": {"delivery_day": "operations.common.days"},
    "operations.platform.own_store": {MODULE: "operations.common.own_store"},
    "operations.progress": {MODULE: "operations.common.progress_bar"},
    "operations.refit": {MODULE: "operations.books.refit"},
    "operations.replay.days": {
        "LONGEST_RANGE_DAYS": "operations.common.days",
        "days_from": "operations.common.days",
    },
    "operations.replay.limits": {MODULE: "operations.books.refit"},
    "operations.settings": {MODULE: "operations.common.settings"},
    "operations.synthetic": {MODULE: "operations.books.synthetic.book"},
    "operations.synthetic.blocks": {MODULE: "operations.books.synthetic.blocks"},
    "operations.synthetic.history": {MODULE: "operations.books.synthetic.history"},
    "operations.synthetic.hourly": {MODULE: "operations.books.synthetic.hourly"},
    "operations.synthetic.outlook": {MODULE: "operations.books.synthetic.outlook"},
    "operations.template": {MODULE: "operations.books.template"},
}
