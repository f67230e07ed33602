boot_needs = [frame_dep, system_dep, unpack_dep]
boot_dep = declare_dependency(
  link_with: static_library('boot',
    'follower.cc',
    'options.cc',
    'stand_ins.cc',
    dependencies: boot_needs),
  dependencies: boot_needs)
