"""Extremum-seeking control with non-commutative maps: design, simulate, study, export."""

__version__ = "0.1.0"
