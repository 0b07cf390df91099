"""What the service says, as typed and immutable values.

Fields that a later service adds are kept as they came, and its names for kinds and states are
plain strings, so a newer service does not break an older client.
"""
