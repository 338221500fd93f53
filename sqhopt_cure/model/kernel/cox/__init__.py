"""The likelihood under a Cox baseline, maximised over its steps.

Λ has a jump at each distinct event time. With A = −log S_p, an event at the k-th adds

- in the mixture model, the usual term with the jump for its hazard;
- in any other, log(A(Λ_k) − A(Λ_{k−1})) − A(Λ_k), where the last Λ is infinite.

So a row reads one Λ, its *position*, and an event one jump too. `terms` gives the rows' terms and
their derivatives, `sums` adds those up by step, and `profile` solves for the steps in O(n).
"""
