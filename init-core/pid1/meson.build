pid1_needs = [apex_dep, link_dep, devices_dep, props_dep, reboot_dep, selinux_setup_dep,
  vendor_overlay_dep]
pid1_sources = files(
  'command.cc',
  'daemon_process.cc', 'daemon_table.cc', 'descriptor_store.cc', 'final_shutdown.cc',
  'flattened_apexes.cc', 'handover.cc', 'main.cc', 'mount_namespaces.cc', 'output_overflow.cc',
  'own_executable.cc', 'supervised_daemon.cc', 'supervisor.cc', 'upgrade.cc')
pid1_dep = declare_dependency(
  link_with: static_library('pid1', pid1_sources, dependencies: pid1_needs),
  dependencies: pid1_needs)
