"""Compiled inner loops: no validation, no Python objects, GIL released."""
