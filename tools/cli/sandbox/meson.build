sandbox_needs = [boot_dep]
sandbox_dep = declare_dependency(
  link_with: static_library('sandbox',
    'boot_command.cc',
    'child.cc',
    'data_folder.cc',
    'emulators.cc',
    'host_tools.cc',
    'ids.cc',
    'launch.cc',
    'offered_socket.cc',
    'output_relay.cc',
    'root.cc',
    'terminal.cc',
    dependencies: sandbox_needs),
  dependencies: sandbox_needs)
