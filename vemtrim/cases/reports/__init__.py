"""What is reported of a solution, a mesh or a geometry, by the keys of the JSON output."""
