"""Who may bid and log in, and how each participant is told.

It writes the register, the bank's figures, accounts, logins and notices, and raises alerts.
"""
