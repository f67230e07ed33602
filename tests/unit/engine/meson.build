unit_tests += {'engine': [
  files('connection_test.cc', 'daemons_test.cc', 'keychords_test.cc', 'needs_test.cc',
    'queue_test.cc', 'reload_test.cc',
    'services_test.cc', 'shutdown_test.cc', 'storage_test.cc', 'world.cc'),
  [engine_parts_dep, ipc_dep, harness_dep],
]}
