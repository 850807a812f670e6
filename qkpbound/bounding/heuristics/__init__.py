"""When, and for how long, the searches for selections run. `bounding.table` lists them."""
