"""From values as they were published to counts per period. Every step looks only at the values that it is given."""
