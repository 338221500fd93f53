"""A fit for its readers: the summary, the report and the plots."""
