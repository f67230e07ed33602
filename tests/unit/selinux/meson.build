unit_tests += {'selinux': [files('selinux_test.cc'), [selinux_setup_dep, harness_dep]]}
