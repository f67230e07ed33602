unit_tests += {'check': [files('check_test.cc'), [check_dep, harness_dep]]}
