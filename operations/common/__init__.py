"""What every other folder uses: settings, errors, days, names, the `Market` and safe CSV.

It writes only when a platform claims its store: the store's identity, and the note, in the
platform's home, of which store is its own.
"""
