"""Maps: GeoJSON, well-known text, shapefiles and GeoPackage."""
