"""Micrographs and masks: `reader` calls `segmentation`, `contours` and `smoothing` in turn."""
