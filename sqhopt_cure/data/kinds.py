"""What is known of a row's event time. The kernel keeps its rows in this order."""

EVENT, CENSORED, INTERVAL = range(3)
