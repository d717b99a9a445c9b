"""The report's page frame, and the blocks and charts that each stage fills it with."""
