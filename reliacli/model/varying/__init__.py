"""Formulas that depend freely on the time: their values at many times, and where they jump."""
