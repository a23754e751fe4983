"""The Konnektor's side of an eHealth card terminal. Bare clauses are those of SICCT 1.3.0."""
