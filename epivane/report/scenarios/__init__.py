"""The report on scenarios, and their figures."""
