// The users and groups that are compiled into a firmware's bionic. Vendors add their own there,
// and releases have renamed some.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace splinit::os {

using IdsByName = std::map<std::string, uint32_t, std::less<>>;

// The first two are those that Android's init and ueventd run with, so their domains may read them.
inline constexpr const char* kLibcPaths[] = {"/system/lib64/bootstrap/libc.so",
                                             "/system/lib/bootstrap/libc.so",
                                             "/system/lib64/libc.so", "/system/lib/libc.so"};

// Takes the library's file. Empty if it holds no such table.
IdsByName ParseLibcIds(std::string_view library);

}  // namespace splinit::os
