"""The papers' simulations, and comparisons on real data."""
