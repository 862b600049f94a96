"""Priors, the linear Tobit and running chains: encoded arrays in, a posterior out."""
