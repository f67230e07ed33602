unit_tests += {'modules': [files('modules_test.cc'), [modules_dep, harness_dep]]}
