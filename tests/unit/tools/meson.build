unit_tests += {'schema': [files('schema_test.cc'),
  [os_dep, cpp.find_library('capnpc'), dependency('capnp')]]}
