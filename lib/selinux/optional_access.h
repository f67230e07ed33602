// What splinit would like to do, and Android's init does without. A policy that withholds one of
// these turns one feature off, and no more. `splinit check` holds this list against a policy.
#pragma once

#include <string>
#include <string_view>

namespace splinit::selinux {

struct OptionalAccess {
  // The access that decides.
  std::string_view source;
  std::string_view target;
  std::string_view object_class;
  std::string_view permission;
  std::string_view loss;
  std::string_view rules;  // All that the feature needs, in CIL.
  bool breaks_neverallow = false;

  // The loss and the cure.
  std::string Describe() const;
};

inline constexpr OptionalAccess kControlSocket{
    "init",
    "init_tmpfs",
    "sock_file",
    "create",
    "there is no control socket for the `splinit` command",
    "(allow init init_tmpfs (sock_file (create getattr setattr unlink)))"};
inline constexpr OptionalAccess kServiceOutput{
    "init",
    "device",
    "fifo_file",
    "write",
    "`splinit log` is empty, since the services' output goes to /dev/null",
    "(allow init device (fifo_file (create open read write getattr setattr unlink ioctl))) "
    "(allow domain device (fifo_file (getattr read write)))"};
inline constexpr OptionalAccess kNotifySockets{
    "init",
    "device",
    "sock_file",
    "create",
    "a service with `notify` cannot report READY=1",
    "(allow init device (sock_file (create getattr setattr unlink))) "
    "(allow domain device (sock_file (write))) (allow domain init (unix_dgram_socket (sendto)))"};
inline constexpr OptionalAccess kOwnExecutable{
    "init",
    "init_exec",
    "file",
    "execute_no_trans",
    "`splinit restart init` is refused, as is --exec for a daemon in init's domain",
    "(allow init init_exec (file (execute_no_trans)))",
    true};
inline constexpr OptionalAccess kSwapList{"init",
                                          "proc_swaps",
                                          "file",
                                          "read",
                                          "a shutdown turns off no swap but zram0",
                                          "(allow init proc_swaps (file (getattr open read)))"};
inline constexpr OptionalAccess kApexList{"init",
                                          "apex_info_file",
                                          "file",
                                          "read",
                                          "the scripts of any vendor's APEX run as the platform's",
                                          "(allow init apex_info_file (file (getattr open read)))"};

inline constexpr OptionalAccess kOptionalAccesses[] = {
    kControlSocket, kServiceOutput, kNotifySockets, kOwnExecutable, kSwapList, kApexList};

}  // namespace splinit::selinux
