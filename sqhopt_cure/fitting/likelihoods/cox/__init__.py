"""The likelihood of a Cox baseline, profiled over its steps."""
