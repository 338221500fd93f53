"""The compiled solver. It always maximises, over the coordinates that are not fixed."""
