pid1_needs = [link_dep, devices_dep, props_dep, reboot_dep, selinux_setup_dep, vendor_overlay_dep]
pid1_dep = declare_dependency(
  link_with: static_library('pid1',
    'daemon_process.cc', 'descriptor_store.cc', 'final_shutdown.cc', 'main.cc',
    'mount_namespaces.cc', 'supervised_daemon.cc', 'supervisor.cc',
    dependencies: pid1_needs),
  dependencies: pid1_needs)
