// An L-shaped cell with a hole for a fixing, in millimetres. Gmsh's x and y become the cell's y and z.
SetFactory("OpenCASCADE");

corners[] = {0, 0,  90, 0,  90, 50,  50, 50,  50, 110,  42, 110,  30, 110,  20, 110,  8, 110,  0, 110};
n = #corners[] / 2;
For i In {1:n}
  Point(i) = {corners[2 * i - 2], corners[2 * i - 1], 0};
EndFor
For i In {1:n}
  Line(i) = {i, i % n + 1};
EndFor
Curve Loop(1) = {1:n};

Circle(20) = {68, 25, 0, 6};
Curve Loop(2) = {20};
Plane Surface(1) = {1, 2};

Physical Surface("electrodes") = {1};
Physical Curve("negative_tab") = {8};
Physical Curve("positive_tab") = {6};
