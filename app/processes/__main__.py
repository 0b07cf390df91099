"""What `Child.spawn` runs."""

import gc
import sys

from app.processes import OBJECTS_BETWEEN_COLLECTIONS
from app.processes.inside import serve

gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
serve(parent=int(sys.argv[1]), niceness=int(sys.argv[2]))
