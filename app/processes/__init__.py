"""Work that runs beside a request: supervised child processes and repeating chores."""
