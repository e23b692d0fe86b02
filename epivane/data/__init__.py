"""Files as people have them in, one validated table of counts out."""

from epivane.data.counts import Counts
from epivane.data.reading import EXAMPLES, read

__all__ = ["EXAMPLES", "Counts", "read"]
