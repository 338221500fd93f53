"""Maps from a box, where the solver works, to the values of each kind of parameter."""
