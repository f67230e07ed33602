ending_dep = declare_dependency(
  link_with: static_library('ending', 'ending.cc', 'reboot_plan.cc', dependencies: storage_dep),
  dependencies: storage_dep)
