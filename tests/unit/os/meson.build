unit_tests += {'os': [files('old_kernel_test.cc', 'os_test.cc'), [os_dep, wire_dep]]}
