"""Quadrature rules that follow a field however sharp it is. They size the mesh, and integrate its loads."""

from fem_defrost.geometry.quadrature.integrand import Integrand
from fem_defrost.geometry.quadrature.rule import SIMPLICES_AT_ONCE, Integrals, Rule, rule_for

__all__ = ["SIMPLICES_AT_ONCE", "Integrals", "Integrand", "Rule", "rule_for"]
