system_needs = [devices_dep, props_dep, rc_dep, selinux_dep, storage_dep]
system_dep = declare_dependency(
  link_with: static_library('system',
    'layout.cc',
    'programs.cc',
    dependencies: system_needs),
  dependencies: system_needs)
