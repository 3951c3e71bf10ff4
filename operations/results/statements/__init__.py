"""The money, as participants and the public get it. It reads results, and stores nothing."""
