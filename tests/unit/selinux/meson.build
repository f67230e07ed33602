unit_tests += {'selinux': [files('policy_update_test.cc', 'selinux_test.cc'),
  [selinux_setup_dep, harness_dep]]}
