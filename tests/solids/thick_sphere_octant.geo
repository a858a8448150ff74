// An octant of a hollow sphere with the radii a and b.
SetFactory("OpenCASCADE");
DefineConstant[a = 1, b = 2];
Sphere(1) = {0, 0, 0, b, 0, Pi/2, Pi/2};
Sphere(2) = {0, 0, 0, a};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

e = 1e-3 * a;
far = 2 * b;
x0[] = Surface In BoundingBox {-e, -e, -e, e, far, far};
y0[] = Surface In BoundingBox {-e, -e, -e, far, e, far};
z0[] = Surface In BoundingBox {-e, -e, -e, far, far, e};
bore[] = Surface In BoundingBox {-e, -e, -e, a + e, a + e, a + e};
outer[] = Surface{:};
outer[] -= {x0[], y0[], z0[], bore[]};
Physical Surface("x0") = x0[];
Physical Surface("y0") = y0[];
Physical Surface("z0") = z0[];
Physical Surface("bore") = bore[];
Physical Surface("outer") = outer[];
