ueventd_needs = [disk_links_dep, modules_dep, selinux_dep, props_dep]
ueventd_dep = declare_dependency(
  link_with: static_library('ueventd-logic',
    'dev_tree.cc', 'device_database.cc', 'device_manager.cc', 'device_thread.cc', 'firmware.cc',
    'module_queue.cc', 'node_calls.cc', 'scan.cc', 'shelf.cc', 'static_nodes.cc',
    dependencies: ueventd_needs),
  dependencies: ueventd_needs)

ueventd_main_dep = declare_dependency(
  link_with: static_library('ueventd-main', 'kernel_devices.cc', 'main.cc', 'relay.cc',
    dependencies: [ueventd_dep, ipc_dep]),
  dependencies: [ueventd_dep, ipc_dep])
