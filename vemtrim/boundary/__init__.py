"""Parts of the boundary, the measures on them, and the conditions that constrain degrees of freedom."""
