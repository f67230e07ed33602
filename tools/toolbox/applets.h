// The programs inside `toolbox`. Each gets the arguments after its name, and returns its status.
#pragma once

#include <cstdio>
#include <span>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::toolbox {

using Arguments = std::span<const std::string_view>;

// Makes the caller print the applet's usage.
inline constexpr int kWrongCall = 2;

int GetProp(Arguments arguments);
int SetProp(Arguments arguments);
int WatchProps(Arguments arguments);
int Start(Arguments arguments);
int Stop(Arguments arguments);
int Reboot(Arguments arguments);
int PowerOff(Arguments arguments);
int Halt(Arguments arguments);
int Shutdown(Arguments arguments);
int Initctl(Arguments arguments);
int GetFileCon(Arguments arguments);
int Chcon(Arguments arguments);
int Watchdogd(Arguments arguments);

template <typename... Pieces>
void Print(const Pieces&... pieces) {
  const std::string text = Cat(pieces...);
  std::fwrite(text.data(), 1, text.size(), stdout);
}

}  // namespace splinit::toolbox
