"""Who may bid, and how each is told. It writes the register, the bank's figures and notices."""
