@0xf39562edfd6f83ea;
# The engine and ueventd.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");

interface Devices {
  coldboot @0 ();
  # Reads ueventd.rc, handles every device that the kernel already has, and from then on follows
  # hotplug events. Called on each new connection once `early-init` has run or has started
  # ueventd; when the first coldboot is behind it, ueventd only catches up and resumes.
}
