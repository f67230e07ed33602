reboot_needs = [storage_dep, props_dep]
reboot_dep = declare_dependency(
  link_with: static_library('reboot', 'fatal.cc', 'last_processes.cc', 'reboot.cc', 'reboot_plan.cc',
    dependencies: reboot_needs),
  dependencies: reboot_needs)
