"""DXF drawings: `reader` calls `loading`, then `entities` and `selection`, and then `curves` and `hatches`."""
