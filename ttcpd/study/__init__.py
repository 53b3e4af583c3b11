"""The study file, and the run that chains the stages."""
