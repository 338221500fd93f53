"""Constraints: near a feasible point, a change of variables makes them a box, which SQH searches.

The objective is only ever called at feasible points, except for the multipliers of equalities.
"""
