"""Files: geometry in, and meshes and solutions in and out."""
