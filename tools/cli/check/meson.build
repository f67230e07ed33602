check_needs = [system_dep, selinux_dep]
check_dep = declare_dependency(
  link_with: static_library('check',
    'check.cc',
    'command.cc',
    'commands.cc',
    'events.cc',
    'inputs.cc',
    'programs.cc',
    'properties.cc',
    'reading.cc',
    'script_layout.cc',
    'services.cc',
    'stock.cc',
    dependencies: check_needs),
  dependencies: check_needs)
