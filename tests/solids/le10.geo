// NAFEMS LE10: a quarter of a thick elliptic plate with an elliptic hole, in metres.
// Pressure acts on `upper`. The point D, where the stress is asked for, is (2, 0, 0.3).
SetFactory("OpenCASCADE");
t = 0.6;
Point(1) = {0, 0, -t/2};
Point(2) = {0, 1, -t/2};    // A
Point(3) = {0, 2.75, -t/2}; // B
Point(4) = {3.25, 0, -t/2}; // C
Point(5) = {2, 0, -t/2};    // D
Line(1) = {2, 3};
Ellipse(2) = {4, 1, 4, 3};
Line(3) = {4, 5};
Ellipse(4) = {5, 1, 5, 2};
Curve Loop(1) = {1, -2, 3, 4};
Plane Surface(1) = {1};

// Two layers, so that the middle of the outer face is a curve of the model.
lower[] = Extrude {0, 0, t/2} { Surface{1}; };
higher[] = Extrude {0, 0, t/2} { Surface{lower[0]}; };

e = 1e-3;
Physical Volume("plate") = {lower[1], higher[1]};
Physical Surface("upper") = {higher[0]};
Physical Surface("lower") = {1};
x0[] = Surface In BoundingBox {-e, -e, -t, e, 4, t};
Physical Surface("x0") = x0[];
y0[] = Surface In BoundingBox {-e, -e, -t, 4, e, t};
Physical Surface("y0") = y0[];
inner[] = Surface In BoundingBox {-e, -e, -t, 2 + e, 1 + e, t};
Physical Surface("inner") = inner[];
outer[] = Surface{:};
outer[] -= {1, lower[0], higher[0], inner[], x0[], y0[]};
Physical Surface("outer") = outer[];
midline[] = Curve In BoundingBox {-e, -e, -e, 4, 4, e};
midline[] -= Curve In BoundingBox {-e, -e, -e, 4, 1 + e, e};
midline[] -= Curve In BoundingBox {-e, -e, -e, e, 4, e};
Physical Curve("midline") = midline[];
