unit_tests += {'os': [
  files('conventions_test.cc', 'libc_ids_test.cc', 'old_kernel_test.cc', 'os_test.cc'),
  [os_dep, wire_dep]]}
