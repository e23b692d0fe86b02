"""From a sheet in any layout to readings: a value with its signal, location and date."""
