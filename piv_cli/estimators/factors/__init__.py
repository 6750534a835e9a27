"""Exploratory factors, by solvers that use the structure of ΛΛ' + Ψ and never form its Jacobian."""
