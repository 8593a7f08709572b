// What a draw call is for. PASS is one of these.

#define COLOR 0
#define SHADOW 1
#define GEOMETRY 2
#define WIRE 3
