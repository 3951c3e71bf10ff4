"""Why a bid got what it got, in plain sentences. It reads the bids as the verifier does."""
