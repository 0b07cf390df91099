"""Tables that were uploaded, or registered where they lie."""
