"""SVG pictures: `reader` paints the `shapes` of the nodes that `tree` finds, styled by `css` and `transforms`."""
