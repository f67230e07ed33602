heart_dep = declare_dependency(
  link_with: static_library('heart',
    'heart/commands.cc', 'heart/configuration.cc', 'heart/crashes.cc', 'heart/heart.cc',
    'heart/history.cc', 'heart/launch_request.cc', 'heart/relocation.cc', 'heart/reports.cc',
    'heart/requests.cc',
    'heart/runners.cc', 'heart/service_requests.cc', 'heart/service_runs.cc',
    'heart/services.cc', 'heart/shutdown.cc', 'heart/triggers.cc',
    dependencies: [model_dep, rc_dep, props_dep]),
  dependencies: [model_dep, rc_dep, props_dep])

# The parts around the heart that can be tested without the other daemons.
engine_parts_dep = declare_dependency(
  link_with: static_library('engine-parts',
    'keychords.cc', 'output_log.cc', 'state_store.cc', 'vendor_triggers.cc',
    dependencies: [heart_dep, wire_dep]),
  dependencies: [heart_dep, wire_dep])

engine_main_dep = declare_dependency(
  link_with: static_library('engine-main',
    'control_server.cc', 'descriptor_set.cc', 'engine.cc', 'main.cc', 'peers.cc',
    'script_reader.cc', 'service_channels.cc',
    dependencies: [engine_parts_dep, ipc_dep, selinux_dep]),
  dependencies: [engine_parts_dep, ipc_dep, selinux_dep])
