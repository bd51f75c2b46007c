"""The methods of ``"auto"`` that take a nonlinear F."""
