// The quarter of the unit disk in the first quadrant. Its area is π/4.

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {0, 1, 0};

Line(1) = {1, 2};
Circle(2) = {2, 1, 3};
Line(3) = {3, 1};

Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};

Physical Curve("bottom") = {1};
Physical Curve("arc") = {2};
Physical Curve("left") = {3};
