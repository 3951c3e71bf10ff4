"""English and Turkish. English is what the code says, and `tr.po` is its gettext catalogue."""
