"""Importance sampling around design points, for rare failures."""
