propertyd_needs = [props_dep, selinux_dep, threads_dep]
# Everything but the IPC edge.
propertyd_dep = declare_dependency(
  link_with: static_library('propertyd-logic',
    'access/access.cc', 'persistence/persistent_file.cc', 'service/service.cc',
    'service/service_disk.cc', 'socket/client.cc', 'socket/server.cc', 'sources/derived.cc',
    'sources/devices.cc', 'sources/loader.cc', 'store/area.cc', 'store/change_log.cc',
    'store/database.cc', 'store/origins.cc', 'store/pending_replies.cc', 'store/relabels.cc',
    'store/sparse_file.cc', 'store/store.cc',
    dependencies: propertyd_needs),
  dependencies: propertyd_needs)

propertyd_main_dep = declare_dependency(
  link_with: static_library('propertyd-main', 'service/engine_link.cc', 'main.cc',
    dependencies: [propertyd_dep, ipc_dep]),
  dependencies: [propertyd_dep, ipc_dep])
