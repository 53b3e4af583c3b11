"""Logit and probit PD models on firm panels."""
