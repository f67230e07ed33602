bridge_dep = declare_dependency(
  link_with: static_library('bridge',
    'guest_command.cc',
    'port_bridge.cc',
    'tunnel.cc',
    dependencies: frame_dep),
  dependencies: frame_dep)
