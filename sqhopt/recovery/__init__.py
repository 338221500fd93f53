"""A second look, in Python, at a run that has not ended on a plain peak.

Whatever it finds goes back to the engine as a proposal, so the scheme's promises still hold.
"""
