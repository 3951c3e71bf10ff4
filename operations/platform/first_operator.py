"""Making the first operator's account where there is no `up`. The password is standard input."""

import sys

from operations.common.market import open_market
from operations.participants.accounts import first_operator
from operations.platform.configuration import USER

if __name__ == "__main__":
    first_operator(open_market().store, USER, sys.stdin.readline().rstrip("\r\n"))
