system_needs = [apex_dep, devices_dep, elf_dep, frame_dep, props_dep, rc_dep, selinux_dep,
  storage_dep]
system_dep = declare_dependency(
  link_with: static_library('system',
    'apexes.cc', 'bootloader.cc', 'describe.cc', 'fs_config.cc', 'input_attributes.cc',
    'layout.cc', 'linux_root.cc', 'listing.cc',
    'options.cc', 'partitions.cc', 'path_patterns.cc', 'program_inspector.cc', 'programs.cc',
    'properties.cc', 'repairs.cc', 'system.cc',
    dependencies: system_needs),
  dependencies: system_needs)
