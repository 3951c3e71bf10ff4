"""The exact search: branch and bound on the hull of each period's curve.

A small dual simplex proposes multipliers, and `bound` turns them into a proof. Any multipliers
give a true bound, so a numerical slip in the simplex can cost time but never the optimum.
"""
