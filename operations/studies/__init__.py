"""What-ifs on stored days. Like a replay, a study writes only under `operator/replays/`."""
