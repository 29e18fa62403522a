"""Distributions, fitting and life tables: arrays in, arrays out."""
