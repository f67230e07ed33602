// toolbox: the small programs of a device. It acts as the name that it is called by.
#pragma once

#include <string_view>

namespace splinit::toolbox {

// "toolbox", "splinit-toolbox", or the name of one of its programs.
bool AnswersTo(std::string_view name);

int Main(int argc, char** argv);

}  // namespace splinit::toolbox
