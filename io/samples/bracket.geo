// A bearing bracket, in millimetres: a foot with two bolt holes, and an arm with a slot that carries a bore.
// The arm meets the foot in a fillet on the right, and in a sharp re-entrant corner on the left.

SetFactory("OpenCASCADE");

// The foot, with its upper corners rounded.
Point(1) = {0, 0, 0};      Point(2) = {140, 0, 0};    Point(3) = {140, 14, 0};
Point(4) = {130, 14, 0};   Point(5) = {130, 24, 0};
Point(6) = {10, 24, 0};    Point(7) = {10, 14, 0};    Point(8) = {0, 14, 0};

// The arm leans along (0.6, 0.8). Its sides are tangent to the head, of radius 20 about (100, 80).
Point(9) = {100, 80, 0};   Point(10) = {116, 68, 0};  Point(11) = {112, 96, 0};
Point(12) = {84, 92, 0};   Point(13) = {33, 24, 0};

// The fillet, of radius 8.
Point(14) = {99, 24, 0};   Point(15) = {99, 32, 0};   Point(16) = {92.6, 36.8, 0};

Line(1) = {1, 2};          Line(2) = {2, 3};          Circle(3) = {3, 4, 5};
Line(4) = {5, 14};         Circle(5) = {14, 15, 16};  Line(6) = {16, 10};
Circle(7) = {10, 9, 11};   Circle(8) = {11, 9, 12};   Line(9) = {12, 13};
Line(10) = {13, 6};        Circle(11) = {6, 7, 8};    Line(12) = {8, 1};
Curve Loop(1) = {1:12};

// The bore and the bolt holes.
Circle(13) = {100, 80, 0, 11};
Circle(14) = {16, 12, 0, 5};
Circle(15) = {124, 12, 0, 5};
Curve Loop(2) = {13};      Curve Loop(3) = {14};      Curve Loop(4) = {15};

// The slot, of radius 8, from (61, 28) to (79, 52).
Point(21) = {61, 28, 0};   Point(22) = {54.6, 32.8, 0};  Point(23) = {56.2, 21.6, 0};  Point(24) = {67.4, 23.2, 0};
Point(25) = {79, 52, 0};   Point(26) = {85.4, 47.2, 0};  Point(27) = {83.8, 58.4, 0};  Point(28) = {72.6, 56.8, 0};
Circle(16) = {22, 21, 23}; Circle(17) = {23, 21, 24};    Line(18) = {24, 26};
Circle(19) = {26, 25, 27}; Circle(20) = {27, 25, 28};    Line(21) = {28, 22};
Curve Loop(5) = {16:21};

Plane Surface(1) = {1:5};

Physical Curve("base") = {1};
Physical Curve("rim") = {2:12};
Physical Curve("bore") = {13};
Physical Curve("bolts") = {14, 15};
Physical Curve("slot") = {16:21};
