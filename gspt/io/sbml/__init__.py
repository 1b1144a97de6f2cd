"""SBML models, through python-libsbml."""
