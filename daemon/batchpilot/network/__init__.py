"""A plan as steps that wait for one another, and the earliest times that follow from them."""
