"""Write, audit, publish: steps, their staged outputs, and the published warehouse."""
