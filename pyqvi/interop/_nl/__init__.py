"""AMPL's protocol for solvers: .nl files in, .sol files out."""
