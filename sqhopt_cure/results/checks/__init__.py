"""Whether a fit can be trusted: its warnings, its follow-up, residuals and tests."""
