"""`pricing review`: a local page on which relativities are selected."""
