"""Formulas, their stages, verdicts and robustness. Conditions are opaque propositions here."""
