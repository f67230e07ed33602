sandbox_needs = [host_dep, system_dep]
sandbox_dep = declare_dependency(
  link_with: static_library('sandbox',
    'call_filters.cc',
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
