init_program = executable('init',
  'daemon_process.cc', 'holdings.cc', 'main.cc', 'mount_namespaces.cc', 'supervised_daemon.cc',
  'supervisor.cc', 'system_end.cc',
  dependencies: [link_dep, devices_dep, ending_dep, props_dep, selinux_setup_dep],
  link_args: program_link_args, install: true, install_dir: device_program_dir)
