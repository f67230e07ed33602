boot_needs = [elf_dep, frame_dep, host_dep, system_dep, trace_dep, unpack_dep]
boot_dep = declare_dependency(
  link_with: static_library('boot',
    'boot_log.cc',
    'director.cc',
    'follower.cc',
    'main_class.cc',
    'obstacles.cc',
    'options.cc',
    'played_devices.cc',
    'property_grants.cc',
    'roles.cc',
    'stand_ins.cc',
    'summary.cc',
    'tree_scripts.cc',
    dependencies: boot_needs),
  dependencies: boot_needs)
