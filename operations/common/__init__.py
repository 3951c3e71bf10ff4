"""What every other folder uses: settings, errors, days, the market's handle and safe CSV.

It writes only the note, in a platform's home, of which store is its own.
"""
