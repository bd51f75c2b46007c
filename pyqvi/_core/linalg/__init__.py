"""Linear solvers, which know nothing of bounds."""
