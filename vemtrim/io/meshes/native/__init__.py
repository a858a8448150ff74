"""The containers of vemtrim's own format (io/README.md): VTU, its field data, PVTU parts and PVD series."""
