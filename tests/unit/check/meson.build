unit_tests += {'check': [files('baseline_test.cc', 'check_test.cc', 'firmware_test.cc'),
  [check_dep, harness_dep]]}
