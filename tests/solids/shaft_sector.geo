// A thin sector of a stepped shaft along y: the radius 1 grows to 1.5 at y = 0, through a fillet of radius 0.2.
SetFactory("OpenCASCADE");
Point(1) = {0, -1.5, 0};
Point(2) = {1.5, -1.5, 0};
Point(3) = {1.5, 0, 0};
Point(4) = {1.2, 0, 0};
Point(5) = {1.2, 0.2, 0};
Point(6) = {1, 0.2, 0};
Point(7) = {1, 2, 0};
Point(8) = {0, 2, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Circle(4) = {4, 5, 6};
Line(5) = {6, 7};
Line(6) = {7, 8};
Line(7) = {8, 1};
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
turned[] = Extrude {{0, 1, 0}, {0, 0, 0}, Pi/16} { Surface{1}; };

e = 1e-3;
Physical Surface("cuts") = {1, turned[0]};
Physical Surface("foot") = Surface In BoundingBox {-2, -1.5 - e, -2, 2, -1.5 + e, 2};
Physical Surface("head") = Surface In BoundingBox {-2, 2 - e, -2, 2, 2 + e, 2};
