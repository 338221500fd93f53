"""From a table to a validated sample."""
