unit_tests += {'propertyd': [
  files('burst_test.cc', 'service_test.cc', 'sources_test.cc', 'store_test.cc'),
  [propertyd_dep, engine_parts_dep, harness_dep],
]}
