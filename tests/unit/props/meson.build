unit_tests += {'props': [files('props_test.cc'), [props_dep, harness_dep]]}
