"""From a path, a URL or a DataFrame to a sheet of text cells, and from cells to numbers and dates."""
