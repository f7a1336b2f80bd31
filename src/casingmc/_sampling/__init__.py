"""Distributions, and the addressed random draws of a case's inputs."""
