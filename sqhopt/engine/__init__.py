"""The algorithms. They always maximise, over the coordinates that are not fixed.

`loop` is the place to start reading, and `state` says what each part of a run knows.
"""
