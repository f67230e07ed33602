vm_needs = [image_dep, sandbox_dep]
vm_dep = declare_dependency(
  link_with: static_library('vm',
    'guest_command.cc',
    'host_line.cc',
    'port_bridge.cc',
    'preparation.cc',
    'qemu.cc',
    'remote_command.cc',
    'tunnel.cc',
    'vm_command.cc',
    dependencies: vm_needs),
  dependencies: vm_needs)
