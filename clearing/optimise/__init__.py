"""The market model in Pyomo, and its solution by HiGHS."""
