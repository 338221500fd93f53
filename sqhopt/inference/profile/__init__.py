"""Profile limits, curves and contours.

Start reading at `limit.py`. A limit of any `Quantity` is tried by Newton's method (`newton`, whose
compiled part is `newton_steps`). Where the likelihood is not regular, it is found by the `walk` and
challenged by `restarts`.
"""
