// A 200 mm x 100 mm cell with a tapered tab of bare foil at each end, in millimetres.
width = 200; height = 100;
root = 70; tip = 40; reach = 25;

For side In {0:1}
  x = side * width;
  out = x + (2 * side - 1) * reach;
  p = 10 * side;
  Point(p + 1) = {x, 0, 0};
  Point(p + 2) = {x, (height - root) / 2, 0};
  Point(p + 3) = {x, (height + root) / 2, 0};
  Point(p + 4) = {x, height, 0};
  Point(p + 5) = {out, (height - tip) / 2, 0};
  Point(p + 6) = {out, (height + tip) / 2, 0};
  Line(p + 1) = {p + 1, p + 2};
  Line(p + 2) = {p + 2, p + 3};  // the tab and the electrodes share this curve
  Line(p + 3) = {p + 3, p + 4};
  Line(p + 4) = {p + 2, p + 5};
  Line(p + 5) = {p + 5, p + 6};
  Line(p + 6) = {p + 6, p + 3};
  Curve Loop(2 + side) = {p + 4, p + 5, p + 6, -(p + 2)};
  Plane Surface(2 + side) = {2 + side};
EndFor
Line(21) = {1, 11};
Line(22) = {14, 4};
Curve Loop(1) = {21, 11, 12, 13, 22, -3, -2, -1};
Plane Surface(1) = {1};

Physical Surface("electrodes") = {1};
Physical Surface("negative_foil") = {2};
Physical Surface("positive_foil") = {3};
Physical Curve("negative_tab") = {5};
Physical Curve("positive_tab") = {15};
