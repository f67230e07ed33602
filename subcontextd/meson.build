subcontextd_needs = [
  wire_dep, rc_dep, props_dep, selinux_dep, modules_dep, vendor_overlay_dep, json_dep,
  threads_dep,
]
subcontextd_dep = declare_dependency(
  link_with: static_library('subcontextd',
    'cgroups/cgroup_rc.cc', 'cgroups/folder.cc', 'cgroups/pid_cgroup.cc', 'commands/cgroup_setup.cc',
    'cgroups/cgroups.cc', 'cgroups/config.cc', 'commands/command_table.cc',
    'commands/file_commands.cc', 'commands/kernel_commands.cc', 'commands/mount_commands.cc',
    'commands/readahead.cc', 'commands/storage_commands.cc', 'commands/storage_encryption.cc',
    'dispatch/dispatcher.cc', 'dispatch/step_table.cc', 'dispatch/workers.cc',
    'launch/cgroup_options.cc', 'launch/child.cc', 'launch/descriptors.cc', 'launch/exec_errors.cc',
    'launch/environment.cc', 'launch/listeners.cc',
    'launch/launcher.cc', 'launch/preparation.cc', 'launch/signals.cc', 'launch/spawn.cc',
    'system/bootchart.cc', 'system/host_protection.cc', 'system/lmkd.cc',
    'system/mount_namespaces.cc', 'system/system_state.cc',
    dependencies: subcontextd_needs),
  dependencies: subcontextd_needs)

subcontextd_main_dep = declare_dependency(
  link_with: static_library('subcontextd-main', 'main.cc', 'dispatch/server.cc',
    dependencies: [subcontextd_dep, ipc_dep]),
  dependencies: [subcontextd_dep, ipc_dep])
