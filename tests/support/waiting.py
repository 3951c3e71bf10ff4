import time


def eventually(check, seconds=120, pause=0.1):
    """The first true value of `check`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return value


def tick(store):
    """A moment after all that has happened, which has come by the store's clock."""
    before = store.now()
    eventually(lambda: store.now() > before, pause=0.01)
    return store.now()
