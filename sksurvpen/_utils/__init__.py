"""Argument checks, limits and parallel execution, shared by every layer."""
