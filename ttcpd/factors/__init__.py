"""Estimates the asset correlation rho, the TTC PD and the systematic factor Y."""
