"""Models from a modelling language: what the plug-in for Pyomo and the command have in common."""
