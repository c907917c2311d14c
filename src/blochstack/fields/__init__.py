"""The wavefield of a solved stack, and the power and energy that it carries.

Everything is in periods until ``wavefield``, which speaks the user's units.
"""
