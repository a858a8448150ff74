// A lug on a base plate, in millimetres. tests/solids/make_lug.py writes lug.step from this.
SetFactory("OpenCASCADE");
DefineConstant[bore = 8, thickness = 10, fillet = 4];
length = 60; width = 40; base = 8; height = 38;
r = width / 2;
e = 1e-3;

// The section of the plate and the ear, with a fillet on each side, drawn through the width.
t = thickness / 2;
x[] = {-length/2, length/2, length/2, t + fillet, t, t, -t, -t, -t - fillet, -length/2, t + fillet, -t - fillet};
z[] = {0, 0, base, base, base + fillet, height, height, base + fillet, base, base, base + fillet, base + fillet};
For i In {0:11}
  Point(i + 1) = {x[i], -r, z[i]};
EndFor
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Circle(4) = {4, 11, 5}; Line(5) = {5, 6};
Line(6) = {6, 7}; Line(7) = {7, 8}; Circle(8) = {8, 12, 9}; Line(9) = {9, 10}; Line(10) = {10, 1};
Curve Loop(1) = {1:10};
Plane Surface(1) = {1};
Extrude {0, width, 0} { Surface{1}; }
Delete { Point{11, 12}; }

// The round head, and the bore through it.
Cylinder(2) = {-t, 0, height, thickness, 0, 0, r};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Cylinder(4) = {-length, 0, height, 2 * length, 0, 0, bore};
BooleanDifference(5) = { Volume{3}; Delete; }{ Volume{4}; Delete; };

Physical Surface("bore") = Surface In BoundingBox {-t - e, -bore - e, height - bore - e, t + e, bore + e, height + bore + e};
Physical Surface("base") = Surface In BoundingBox {-length, -width, -e, length, width, e};
Physical Surface("fillet") = Surface In BoundingBox {-t - fillet - e, -width, base - e, t + fillet + e, width, base + fillet + e};
