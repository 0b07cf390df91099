"""What `Child.spawn` runs."""

import sys

from app.processes.inside import serve

serve(parent=int(sys.argv[1]), niceness=int(sys.argv[2]))
