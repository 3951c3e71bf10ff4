"""Running the market: the stages of a day, its files, its alerts and the command line."""
