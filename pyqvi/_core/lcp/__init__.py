"""Methods for an affine F."""
