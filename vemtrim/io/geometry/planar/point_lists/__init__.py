"""Lists of points in CSV or plain text, airfoil coordinates among them."""
