"""Offline minimisation."""

from ._interface import minimize as minimize
