"""The interior-point method for linear problems, with its presolve."""
