"""The interior-point method for the optimality conditions of a nonlinear program."""
