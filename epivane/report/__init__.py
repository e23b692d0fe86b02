"""Figures and the HTML report: pure functions from results to text."""
