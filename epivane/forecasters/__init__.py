"""Forecasters, all behind one protocol."""
