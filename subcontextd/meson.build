subcontextd_needs = [
  wire_dep, rc_dep, props_dep, selinux_dep, modules_dep, storage_dep, json_dep, threads_dep,
]
subcontextd_dep = declare_dependency(
  link_with: static_library('subcontextd',
    'bootchart.cc', 'cgroup_config.cc', 'cgroups.cc', 'child.cc', 'command_table.cc',
    'diagnosis.cc', 'dispatcher.cc', 'facilities.cc', 'file_commands.cc', 'kernel_commands.cc',
    'launch.cc', 'launch_cgroups.cc', 'launch_files.cc', 'ledger.cc', 'mount_commands.cc',
    'mount_namespaces.cc', 'process_info.cc', 'reach.cc', 'readahead.cc', 'signals.cc', 'spawn.cc',
    'storage_commands.cc', 'storage_encryption.cc', 'workers.cc',
    dependencies: subcontextd_needs),
  dependencies: subcontextd_needs)

subcontextd = executable('subcontextd', 'main.cc', 'server.cc',
  dependencies: [subcontextd_dep, ipc_dep], link_args: program_link_args,
  install: true, install_dir: device_program_dir)
