"""Numbers, dates and names as people write them, turned into what the models take."""
