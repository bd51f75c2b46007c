"""Methods for unconstrained minimisation."""
