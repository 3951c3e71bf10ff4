"""The `dayahead` command. A command imports what it needs when it runs, so as to start quickly.

It holds no market logic. Itself it writes only to the terminal, to the files that it is told to,
and to the store a new store's identity and its commands' records in the audit trail. The exception
is `explore`, which fills a store of its own.
"""
