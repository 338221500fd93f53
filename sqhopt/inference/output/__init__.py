"""What an estimate shows and returns: notes, tables, plots and records."""
