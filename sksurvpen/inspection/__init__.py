"""What a fitted model says of each row, through any Pipeline or search."""

from sksurvpen.inspection._curves import failure_curves

__all__ = ["failure_curves"]
