"""The money, as participants and the public get it. This reads results, and writes nothing."""
