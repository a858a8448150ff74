// A thick plate with a hole along z through the origin.
SetFactory("OpenCASCADE");
Box(1) = {-2, -1, 0, 4, 2, 0.6};
Cylinder(2) = {0, 0, -1, 0, 0, 2, 0.5};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

e = 1e-3;
Physical Surface("hole") = Surface In BoundingBox {-0.6, -0.6, -1, 0.6, 0.6, 1};
Physical Surface("left") = Surface In BoundingBox {-2 - e, -2, -1, -2 + e, 2, 1};
Physical Surface("right") = Surface In BoundingBox {2 - e, -2, -1, 2 + e, 2, 1};
