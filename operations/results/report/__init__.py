"""The HTML reports: single files that need no network. It gives their bytes, and writes nothing."""
