control_needs = [bridge_dep, frame_dep, rc_dep]
control_dep = declare_dependency(
  link_with: static_library('control',
    'bridge.cc',
    'health.cc',
    'properties.cc',
    'remote.cc',
    'services.cc',
    'status.cc',
    'streams.cc',
    'wait.cc',
    dependencies: control_needs, override_options: small_code),
  dependencies: control_needs)
