// What a draw call is for. PASS is one of these.

#define COLOR 0  // All that is opaque.
#define SHADOW 1
#define GEOMETRY 2
#define WIRE 3
#define PEEL 4  // The depth of one layer of translucent surfaces.
#define BLEND 5  // The colour of one such layer.
