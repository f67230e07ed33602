propertyd_needs = [props_dep, selinux_dep, threads_dep]
# Everything but the IPC edge.
propertyd_dep = declare_dependency(
  link_with: static_library('propertyd-logic',
    'access.cc', 'area.cc', 'change_log.cc', 'client.cc', 'database.cc', 'defaults.cc',
    'derived.cc', 'devices.cc', 'origins.cc', 'persistent_file.cc', 'receipts.cc', 'relabels.cc', 'server.cc',
    'service.cc', 'service_disk.cc', 'sparse_file.cc', 'store.cc',
    dependencies: propertyd_needs),
  dependencies: propertyd_needs)

propertyd = executable('propertyd', 'engine_link.cc', 'main.cc',
  dependencies: [propertyd_dep, ipc_dep], link_args: program_link_args,
  install: true, install_dir: device_program_dir)
