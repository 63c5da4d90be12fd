"""Modes, rates, steps, ripple and the reports that state them."""
