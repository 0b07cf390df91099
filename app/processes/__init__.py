"""Work that runs beside a request: supervised child processes and repeating chores."""

# At Python's default, a process spends a fifth of its start looking for garbage among its modules.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
