ending_needs = [storage_dep, props_dep]
ending_dep = declare_dependency(
  link_with: static_library('ending', 'ending.cc', 'fatal.cc', 'reboot_plan.cc',
    dependencies: ending_needs),
  dependencies: ending_needs)
