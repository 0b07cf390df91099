"""From a cell, as someone wrote it, to its value."""
