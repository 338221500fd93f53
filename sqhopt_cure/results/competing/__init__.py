"""Cause-specific fits, joined into cumulative incidences."""
