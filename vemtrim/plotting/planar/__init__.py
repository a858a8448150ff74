"""Pictures of what is planar: scenes of datasets on meshes of polygons, and diagrams of outlines."""
