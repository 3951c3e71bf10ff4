"""Who may log in, and who has. It knows nothing of days or bids."""
