"""What crosses the program's edge: geometry files in, mesh and solution files in and out."""
