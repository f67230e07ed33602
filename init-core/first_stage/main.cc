// The first stage alone, for a ramdisk.
#include "init-core/first_stage/first_stage.h"

int main(int argc, char** argv) { return splinit::first_stage::Main(argc, argv); }
