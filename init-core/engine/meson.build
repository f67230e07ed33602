engine_logic_dep = declare_dependency(
  link_with: static_library('engine-logic',
    'logic/action_queue.cc', 'logic/commands.cc', 'logic/configuration.cc', 'logic/reports.cc',
    'logic/requests.cc', 'logic/service.cc', 'logic/service_list.cc', 'logic/service_run.cc',
    'logic/service_start.cc', 'logic/service_stop.cc',
    'logic/shutdown.cc', 'logic/system.cc', 'logic/triggers.cc',
    dependencies: [model_dep, rc_dep, props_dep]),
  dependencies: [model_dep, rc_dep, props_dep])

# The parts of the event loop that can be tested without the other daemons.
engine_parts_dep = declare_dependency(
  link_with: static_library('engine-parts',
    'file_reader.cc', 'heartbeat.cc', 'keychords.cc', 'output_forwarder.cc', 'output_log.cc',
    'output_routes.cc', 'output_sinks.cc', 'state_store.cc', 'vendor_triggers.cc',
    dependencies: [engine_logic_dep, wire_dep]),
  dependencies: [engine_logic_dep, wire_dep])

engine_main_dep = declare_dependency(
  link_with: static_library('engine-main',
    'control_server.cc', 'descriptor_set.cc', 'engine.cc', 'main.cc', 'peers.cc',
    'script_reader.cc', 'service_channels.cc',
    dependencies: [engine_parts_dep, ipc_dep, selinux_dep]),
  dependencies: [engine_parts_dep, ipc_dep, selinux_dep])
