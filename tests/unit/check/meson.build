unit_tests += {'check': [files('check_test.cc'), [cli_dep, harness_dep]]}
