boot_needs = [sandbox_dep, trace_dep, unpack_dep]
boot_dep = declare_dependency(
  link_with: static_library('boot',
    'boot_command.cc',
    'boot_log.cc',
    'boot_monitor.cc',
    'main_class.cc',
    'narrator.cc',
    'options.cc',
    'played_devices.cc',
    'played_waits.cc',
    'property_grants.cc',
    'stand_in_driver.cc',
    'stand_in_rules.cc',
    'stand_ins.cc',
    'summary.cc',
    'tree_scripts.cc',
    dependencies: boot_needs),
  dependencies: boot_needs)
