unit_tests += {'os': [files('os_test.cc'), [os_dep, wire_dep]]}
