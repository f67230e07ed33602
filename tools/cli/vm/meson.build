vm_needs = [bridge_dep, image_dep, patch_dep, sandbox_dep]
vm_dep = declare_dependency(
  link_with: static_library('vm',
    'host_line.cc',
    'phone_ramdisk.cc',
    'preparation.cc',
    'qemu.cc',
    'remote_command.cc',
    'vm_command.cc',
    dependencies: vm_needs),
  dependencies: vm_needs)
