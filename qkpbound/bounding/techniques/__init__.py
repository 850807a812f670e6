"""The techniques that bound, fix or search a node. `bounding.table` lists them."""
