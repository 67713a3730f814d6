"""Reports and notebook displays: each is a list of blocks, set as HTML or as LaTeX."""
