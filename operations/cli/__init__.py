"""The `dayahead` command. A command imports what it needs when it runs, so as to start quickly.

It holds no market logic. Itself it writes only to the terminal and to the files that it is told to,
but for `explore`, which fills a store of its own.
"""
