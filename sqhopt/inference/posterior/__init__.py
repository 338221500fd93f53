"""Draws from a posterior, by nutpie's NUTS. Its packages are loaded only when draws are made."""
