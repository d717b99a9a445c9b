"""Works out what an extract's rows, dates and amounts mean, or stops and asks."""
