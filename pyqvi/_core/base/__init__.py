"""Memory, arrays, matrices, the stepper and backtracking."""
